"""sampling="random", the paper's own."""

from .sampler import RandomSampler

__all__ = ["RandomSampler"]
