"""FORWARD"""

from .hypotheses import NET_GROWTH as NET_GROWTH
from .hypotheses import OFTEN_ALIGNED as OFTEN_ALIGNED
from .hypotheses import THETA_POSITIVE as THETA_POSITIVE
from .hypotheses import Condition as Condition
from .hypotheses import conditions as conditions
