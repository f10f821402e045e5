"""Seeded objectives as users write them: plain functions, with Hessians of full rank.

Each maker takes the number of variables, a seed and the array library `xp`, which is `numpy` or
`jax.numpy`, and returns `(fun, x0)`. The data is the same under both libraries. Outside
`rsdfo2.Problem.from_function`, JAX computes in single precision unless it is told otherwise.

    fun, x0 = PROBLEMS["phase_retrieval"](12, xp=jax.numpy)
"""

import numpy as np


def phase_retrieval(n=12, *, seed=0, xp=np):
    """Recover a unit vector from 4n squared measurements, starting near the maximum at 0."""
    rng = np.random.default_rng(seed)
    A, signal = rng.standard_normal((4 * n, n)), _unit(rng, n)
    intensities = (A @ signal) ** 2

    def fun(x):
        return xp.mean((xp.dot(A, x) ** 2 - intensities) ** 2) / 4

    return fun, 0.1 * _unit(rng, n)


def logistic_regression(n=12, *, seed=0, xp=np):
    """A strongly convex fit to 5n noisy labels, with features whose variances fall as 1/i."""
    rng = np.random.default_rng(seed)
    A = _features(rng, 5 * n, n)
    labels = np.sign(A @ rng.standard_normal(n) + rng.logistic(size=5 * n))

    def fun(x):
        return xp.mean(xp.logaddexp(0, -labels * xp.dot(A, x))) + 0.005 * xp.dot(x, x)

    return fun, np.zeros(n)


def matrix_factorisation(n=12, *, seed=0, xp=np):
    """Fit UUᵀ of rank 2 to a noisy matrix, from near the saddle at 0. An odd n is rounded down."""
    rng, rows = np.random.default_rng(seed), n // 2
    factor = np.linalg.qr(rng.standard_normal((rows, 2))).Q * [1.5, 1.0]
    noise = 0.05 * rng.standard_normal((rows, rows)) / np.sqrt(rows)
    target = factor @ factor.T + (noise + noise.T) / 2
    ridge = np.array([0.01, 0.05])  # unequal, or every rotation of a minimiser would be another

    def fun(x):
        U = xp.reshape(x, (rows, 2))
        return xp.sum((xp.dot(U, U.T) - target) ** 2) / 4 + xp.sum(ridge * U**2)

    return fun, 0.05 * _unit(rng, 2 * rows)


def small_net(n=12, *, seed=0, xp=np):
    """Fit one layer of tanh units, with weight decay. n is rounded down to fit the layer."""
    rng, units = np.random.default_rng(seed), max(int(np.sqrt(n)), 1)
    inputs = max(n // units - 1, 1)
    X = rng.standard_normal((4 * n, inputs))
    y = 2 * np.sin(X @ _unit(rng, inputs)) + np.tanh(2 * X @ _unit(rng, inputs))

    def fun(x):
        weights = xp.reshape(x, (inputs + 1, units))
        outputs = xp.dot(xp.tanh(xp.dot(X, weights[:-1])), weights[-1])
        return xp.mean((outputs - y) ** 2) / 2 + 0.005 * xp.dot(x, x)

    return fun, 0.1 * _unit(rng, (inputs + 1) * units)


def robust_regression(n=12, *, seed=0, xp=np):
    """A linear fit under Cauchy's loss, which is not convex, to data with heavy-tailed errors."""
    rng = np.random.default_rng(seed)
    A = _features(rng, 5 * n, n)
    y = A @ rng.standard_normal(n) + 0.3 * rng.standard_t(2, 5 * n)

    def fun(x):
        return xp.mean(xp.log1p((xp.dot(A, x) - y) ** 2)) + 0.005 * xp.dot(x, x)

    return fun, np.zeros(n)


def poisson_regression(n=12, *, seed=0, xp=np):
    """A convex fit to counts, whose Hessian has no global bound."""
    rng = np.random.default_rng(seed)
    A = _features(rng, 5 * n, n)
    counts = rng.poisson(np.exp(A @ rng.standard_normal(n) / 2))

    def fun(x):
        scores = xp.dot(A, x)
        return xp.mean(xp.exp(scores) - counts * scores) + 0.005 * xp.dot(x, x)

    return fun, np.zeros(n)


def log_sum_exp(n=12, *, seed=0, xp=np):
    """The smoothed maximum of 3n affine functions, with a ridge."""
    rng = np.random.default_rng(seed)
    A, b = _features(rng, 3 * n, n), rng.standard_normal(3 * n)

    def fun(x):
        scores = xp.dot(A, x) + b
        top = xp.max(scores)
        return top + xp.log(xp.sum(xp.exp(scores - top))) + 0.025 * xp.dot(x, x)

    return fun, 3 * _unit(rng, n)


def double_wells(n=12, *, seed=0, xp=np):
    """A chain of double wells in a random field, started on their ridges. A value costs O(n)."""
    rng = np.random.default_rng(seed)
    depths, field = 1 / np.arange(1, n + 1), 0.1 * _unit(rng, n)

    def fun(x):
        wells = xp.dot(depths, (x**2 - 1) ** 2) / 4
        return wells + 0.05 * xp.sum(xp.diff(x) ** 2) + xp.dot(field, x)

    return fun, np.zeros(n)


PROBLEMS = {
    maker.__name__: maker
    for maker in (
        phase_retrieval,
        logistic_regression,
        matrix_factorisation,
        small_net,
        robust_regression,
        poisson_regression,
        log_sum_exp,
        double_wells,
    )
}


def _unit(rng, n):
    vector = rng.standard_normal(n)
    return vector / np.linalg.norm(vector)


def _features(rng, rows, n):
    """Correlated columns, whose covariance has the eigenvalues 1, 1/2, …, 1/n."""
    rotation = np.linalg.qr(rng.standard_normal((n, n))).Q
    return (rng.standard_normal((rows, n)) / np.sqrt(np.arange(1, n + 1))) @ rotation
