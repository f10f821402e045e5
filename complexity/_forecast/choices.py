"""FORWARD"""

from .estimate import choices as choices
