"""What drives the stations."""
