"""The built-in verification schemes."""
