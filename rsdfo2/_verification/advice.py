"""FORWARD"""

from .answers import combined as combined
from .answers import merged as merged
from .answers import sentences as sentences
