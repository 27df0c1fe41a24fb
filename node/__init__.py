"""The vehicle and its verification schemes, free of I/O."""
