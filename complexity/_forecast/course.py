"""FORWARD"""

from .recursion import ForecastSettings as Settings  # noqa: F401
from .recursion import round_down as round_down
