"""The container runtime: one container for each station, on a multicast network that the kernel shapes."""
