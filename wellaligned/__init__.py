"""Random subspaces: sketches, the alignment conditions and their probabilities."""

from ._conditions import Alignment, check
from ._hessian import LowRank
from ._laws.exact import Exact, exact
from ._measure import Measurements, measure
from ._sketches import draw

__all__ = ["Alignment", "Exact", "LowRank", "Measurements", "check", "draw", "exact", "measure"]
