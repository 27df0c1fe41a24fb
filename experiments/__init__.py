"""Ready experiments and the trace that they run on."""
