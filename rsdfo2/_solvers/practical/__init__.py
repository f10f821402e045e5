"""RSDFO-Q: Algorithms 3 and 4."""

from .method import rsdfo_q

__all__ = ["rsdfo_q"]
