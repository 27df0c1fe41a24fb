"""Frames, certificates, signatures and key chains."""
