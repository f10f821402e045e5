"""The check that earns `success`: a search for descent that assumes no units for x or f."""

from .rounds import Rounds

__all__ = ["Rounds"]
