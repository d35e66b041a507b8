"""Board files and the measurements that they name."""
