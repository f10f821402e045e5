"""The referee's view: every claim of the paper, with a verdict and the evidence for it."""

from .gather import claims
from .review import Review

__all__ = ["Review", "claims"]
