"""Which sketches have exact laws, and at what sizes."""

from .._sketches import INVARIANT, Sketch, name_of
from .._support.arguments import integer
from .base import Ensemble
from .gaussian import Gaussian
from .orthogonal import Orthogonal

LARGEST_DIMENSION = 10**12
"""Up to here a double resolves ‖P‖² and the peaks of the laws with digits to spare."""


def ensemble(sketch: Sketch, n: int, p: int) -> Ensemble:
    """Return the laws of `sketch`, which must be rotation invariant."""
    if (name := name_of(sketch)) not in INVARIANT:
        raise ValueError(
            f"the {name} sketch has no exact law, since only gaussian and orthogonal sketches are "
            "known to be rotation invariant: estimate its alignment for a gradient and a Hessian"
        )
    n = integer("n", n, high=LARGEST_DIMENSION)
    return (Gaussian if name == "gaussian" else Orthogonal)(n, integer("p", p, high=n))
