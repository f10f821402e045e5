"""FORWARD"""

from rsdfo2._solvers.models import TaylorModel as TaylorModel
