"""A testbed for secure vehicle-to-vehicle messaging."""
