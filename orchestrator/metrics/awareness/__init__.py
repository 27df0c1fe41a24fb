"""What a driver knows of the vehicles around, out of all that there was to know."""
