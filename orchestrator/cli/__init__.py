"""The v2xlab command."""
