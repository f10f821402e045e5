"""Random subspaces: sketches, the alignment conditions and their probabilities."""

from ._conditions import Alignment, check
from ._laws.exact import exact
from ._laws.results import Exact
from ._low_rank import LowRank
from ._measure import Measurements, measure
from ._sampling.estimate import estimate, sweep
from ._sampling.least import least_p
from ._sampling.results import Estimate, Sweep
from ._sketches import draw

__all__ = [
    "Alignment",
    "Estimate",
    "Exact",
    "LowRank",
    "Measurements",
    "Sweep",
    "check",
    "draw",
    "estimate",
    "exact",
    "least_p",
    "measure",
    "sweep",
]
