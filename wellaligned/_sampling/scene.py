"""FORWARD"""

from wellaligned._samplers import LAYOUTS as LAYOUTS
from wellaligned._samplers import laid_out as laid_out
