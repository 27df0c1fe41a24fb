"""SUMO traces, read into vehicle tracks."""
