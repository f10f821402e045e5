"""FORWARD"""

from .tuning import SETTINGS as SETTINGS
from .tuning import best_settings as best_settings
