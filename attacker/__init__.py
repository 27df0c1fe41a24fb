"""Flooders and insiders."""
