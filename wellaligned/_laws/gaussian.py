"""FORWARD"""

from wellaligned._ensembles import Gaussian as Gaussian
