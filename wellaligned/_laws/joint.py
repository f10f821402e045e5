"""FORWARD"""

from wellaligned._exact import general_bound as general  # noqa: F401
from wellaligned._exact import rank_bound as lower_bound  # noqa: F401
