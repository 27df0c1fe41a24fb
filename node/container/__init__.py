"""What a station needs to live in a container: sockets, a clock, Redis and the VPKI."""
