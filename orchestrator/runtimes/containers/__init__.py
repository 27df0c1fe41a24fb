"""The container runtime: one container for each station, on one Docker engine or on a swarm."""
