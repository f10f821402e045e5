"""FORWARD"""

from .editions import variant as variant
