"""The simulator: every station in one process, in virtual time."""
