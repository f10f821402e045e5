"""FORWARD"""

from .hypotheses import BOUNDED_BELOW as BOUNDED_BELOW
from .hypotheses import CRITICALITY_TEST as CRITICALITY_TEST
from .hypotheses import GRADIENT_ERROR as GRADIENT_ERROR
from .hypotheses import HESSIAN_BOUND as HESSIAN_BOUND
from .hypotheses import HESSIAN_ERROR as HESSIAN_ERROR
from .hypotheses import HESSIAN_LIPSCHITZ as HESSIAN_LIPSCHITZ
from .hypotheses import MODEL_HESSIAN_BOUND as MODEL_HESSIAN_BOUND
from .hypotheses import RANK_BOUND as RANK_BOUND
from .hypotheses import RATIO_TEST as RATIO_TEST
from .hypotheses import STEP_IN_REGION as STEP_IN_REGION
from .hypotheses import SUFFICIENT_DECREASE as SUFFICIENT_DECREASE
from .hypotheses import VALUE_ERROR as VALUE_ERROR
from .logic import Inequality as Inequality
