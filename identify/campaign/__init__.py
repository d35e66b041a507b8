"""Many boards at once: in parallel, and safe to kill and resume."""
