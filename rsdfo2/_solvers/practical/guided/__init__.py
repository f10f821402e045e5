"""sampling="guided", our variant."""

from .sampler import GuidedSampler

__all__ = ["GuidedSampler"]
