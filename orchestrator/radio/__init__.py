"""Radio models."""
