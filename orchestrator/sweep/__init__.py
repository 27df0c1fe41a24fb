"""Running many experiments, each once, and putting their figures side by side."""
