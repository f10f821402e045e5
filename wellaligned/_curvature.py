"""FORWARD"""

from wellaligned._hessian import DENSE_LIMIT as DENSE_LIMIT
from wellaligned._hessian import Eigenpairs as Curvature  # noqa: F401
from wellaligned._hessian import decompose as whole  # noqa: F401
from wellaligned._hessian import decompose_if_cheap as if_cheap  # noqa: F401
from wellaligned._hessian import extremes as ends  # noqa: F401
