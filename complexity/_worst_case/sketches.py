"""FORWARD"""

from .._theory.models import centre_constants as centre_constants
from .tuning import for_sketch as for_sketch
