"""FORWARD"""

from wellaligned._tail import Tail as Tail
