"""FORWARD"""

from rsdfo2._solvers.models import Builder as Builder
from rsdfo2._solvers.models import Model as Model
