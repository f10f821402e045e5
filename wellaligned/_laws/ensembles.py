"""FORWARD"""

from wellaligned._ensembles import LARGEST_DIMENSION as LARGEST_DIMENSION
from wellaligned._sketches import ensemble as ensemble
