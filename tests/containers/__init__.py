"""A package, so that it is found before benchmarks/containers.py."""
