"""FORWARD"""

from wellaligned._ensembles import Ensemble as Ensemble
