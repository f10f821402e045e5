"""FORWARD"""

from wellaligned._arrays import spectral_norm as spectral_norm
