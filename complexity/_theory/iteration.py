"""FORWARD"""

from .hypotheses import RANGES as RANGES
from .hypotheses import assumed_of_parameters as assumed_of_parameters
from .hypotheses import cross_term as cross_term
from .hypotheses import eigenvector_norm as eigenvector_norm
from .hypotheses import seen_curvature as seen_curvature
from .hypotheses import seen_gradient as seen_gradient
from .hypotheses import seen_hessian as seen_hessian
from .hypotheses import separation as separation
from .hypotheses import sign as sign
from .hypotheses import with_meanings as with_meanings
