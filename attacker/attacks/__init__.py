"""Attacks that use only what a plug-in may: the names in `v2xlab`, and the members that the docs list."""
