"""Turns the stations' observations into figures."""
