"""FORWARD"""

from .recursion import Modes as Modes
from .recursion import modes_of as modes_of
