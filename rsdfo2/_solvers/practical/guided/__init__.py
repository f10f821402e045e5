"""sampling="guided", our variant. docs/reference/rsdfo-q.md lists what it changes.

It makes little use of q beyond p + 2, since each move renews the points.
"""

from .sampler import GuidedSampler

__all__ = ["GuidedSampler"]
