"""Experiments, mobility, radio, runtimes, metrics and the command line."""
