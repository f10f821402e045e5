"""Eight kinds of objective that played no part in developing the forecast. Keep it that way.

The makers are called like those of real_problems.py.
"""

import numpy as np


def _design(n, seed):
    """4n rows of correlated features, a vector of true weights, and the generator."""
    rng = np.random.default_rng(seed)
    covariance = 0.6 ** np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    features = rng.multivariate_normal(np.zeros(n), covariance, 4 * n)
    return features, rng.standard_normal(n) / np.sqrt(n), rng


def huber_regression(n, *, seed, xp=np):
    A, truth, rng = _design(n, seed)
    y = A @ truth + rng.laplace(size=len(A))
    return lambda x: xp.mean(xp.sqrt(1 + (xp.dot(A, x) - y) ** 2)), np.ones(n)


def sigmoid_least_squares(n, *, seed, xp=np):
    A, truth, rng = _design(n, seed)
    y = np.tanh(A @ truth) + 0.05 * rng.standard_normal(len(A))
    return lambda x: xp.mean((xp.tanh(xp.dot(A, x)) - y) ** 2), np.zeros(n)


def exponential_loss(n, *, seed, xp=np):
    A, truth, rng = _design(n, seed)
    signed = A * np.sign(A @ truth + 2 * rng.standard_normal(len(A)))[:, None]
    return lambda x: xp.mean(xp.exp(-xp.dot(signed, x))) + 0.02 * xp.dot(x, x), np.zeros(n)


def leading_eigenvector(n, *, seed, xp=np):
    A, start, _ = _design(n, seed)
    C = A.T @ A / len(A)
    return lambda x: xp.dot(x, x) ** 2 / 4 - xp.dot(x, xp.dot(C, x)) / 2, start / 10


def denoising(n, *, seed, xp=np):
    """Smoothed total variation."""
    noisy = np.sign(np.sin(np.arange(n) / 2)) + 0.3 * np.random.default_rng(seed).normal(size=n)

    def fun(x):
        return xp.sum((x - noisy) ** 2) / 2 + 0.5 * xp.sum(xp.sqrt(0.05 + xp.diff(x) ** 2))

    return fun, np.zeros(n)


def pendulum_chain(n, *, seed, xp=np):
    torques = 0.5 * np.random.default_rng(seed).uniform(-1, 1, n)
    return lambda x: xp.sum(xp.diff(x) ** 2) - xp.sum(xp.cos(x) + torques * x), np.full(n, 2.0)


def sensor_location(n, *, seed, xp=np):
    """Points in the plane, from their squared distances to one another and to three anchors."""
    rng = np.random.default_rng(seed)
    truth, anchors = rng.uniform(-1, 1, (n // 2, 2)), np.array([[-1, -1], [1, -1], [0, 1.0]])

    def squares(points, xp):
        others = xp.concatenate([points, anchors])
        return xp.sum((points[:, None] - others) ** 2, axis=-1)

    def fun(x):
        return xp.mean((squares(xp.reshape(x, truth.shape), xp) - squares(truth, np)) ** 2)

    return fun, (truth + 0.3 * rng.standard_normal(truth.shape)).ravel()


def paired_comparisons(n, *, seed, xp=np):
    """Bradley and Terry's model of wins, with a weak prior."""
    rng = np.random.default_rng(seed)
    skill = rng.standard_normal(n)
    wins = rng.binomial(3, 1 / (1 + np.exp(-np.subtract.outer(skill, skill))))

    def fun(x):
        return xp.sum(wins * xp.logaddexp(0, x - x[:, None])) / n + 0.02 * xp.dot(x, x)

    return fun, np.zeros(n)


PROBLEMS = {
    maker.__name__: maker
    for maker in (
        huber_regression,
        sigmoid_least_squares,
        exponential_loss,
        leading_eigenvector,
        denoising,
        pendulum_chain,
        sensor_location,
        paired_comparisons,
    )
}
