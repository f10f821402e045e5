"""Whole matrices in plain NumPy: the route that the laws and the fast sampler are held against."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-6
"""For each comparison. The folder makes under a thousand."""


def whole_matrices(sketch, n, p, samples, rng):
    matrices = rng.standard_normal((samples, n, p))
    if sketch == "gaussian":
        return matrices / np.sqrt(p)
    q, r = np.linalg.qr(matrices)
    return q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None] * np.sqrt(n / p)


def quantities(images, gradient_image):
    """The measured sides of the conditions, from generic images v̂_i of shape (samples, r, p)."""
    rank, p = images.shape[1:]
    last = images[:, -1]
    separation = np.zeros(len(images))
    if p >= rank:
        separation = np.linalg.inv(images @ images.mT)[:, -1, -1] ** -0.5
    return {
        "gradient": np.linalg.norm(gradient_image, axis=1),
        "eigenvector": np.linalg.norm(last, axis=1),
        "cross": np.abs(np.einsum("sip,sp->si", images[:, :-1], last)).max(axis=1, initial=0),
        "separation": separation,
    }


def plausible(successes, samples, low, high=None):
    """Whether a probability from `low` to `high` could have given so many successes."""
    too_few = stats.binom.cdf(successes, samples, low)
    too_many = stats.binom.sf(successes - 1, samples, low if high is None else high)
    return min(too_few, too_many) > FALSE_ALARM / 2


def same_joint_law(first, second):
    """A χ² test on the patterns that two lists of events make."""
    patterns = [sum(event * 2**bit for bit, event in enumerate(side)) for side in (first, second)]
    table = np.array([np.bincount(side, minlength=2 ** len(first)) for side in patterns])
    common = table.sum(axis=0) >= 40
    table = np.column_stack([table[:, common], table[:, ~common].sum(axis=1) + 20])
    return stats.chi2_contingency(table).pvalue > FALSE_ALARM
