"""A run as it happens: the live page, its feed, and `/metrics` for Prometheus."""

from .server import Live, open_live

__all__ = ["Live", "open_live"]
