"""FORWARD"""

from rsdfo2._solvers.models import LARGEST_P as LARGEST_P
from rsdfo2._solvers.models import linear_model as linear_model
from rsdfo2._solvers.models import quadratic_model as quadratic_model
