"""FORWARD"""

from wellaligned._spectrum import Spectrum as Density  # noqa: F401
from wellaligned._spectrum import envelope as envelope
from wellaligned._spectrum import spectrum_of as density  # noqa: F401
