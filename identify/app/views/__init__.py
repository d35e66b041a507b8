"""What each address shows and does: one file a journey."""
