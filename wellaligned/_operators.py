"""FORWARD"""

from wellaligned._lanczos import BASIS as BASIS
from wellaligned._lanczos import Operator as Operator
