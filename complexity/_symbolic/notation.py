"""FORWARD"""

from .._theory.notation import latex as latex
from .._theory.notation import text as text
