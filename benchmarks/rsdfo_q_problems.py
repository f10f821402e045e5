"""The sixteen problems on which RSDFO-Q was tuned. Each has least value 0, and half are rotated."""

from collections.abc import Callable

import numpy as np
from scipy.special import logsumexp
from scipy.stats import ortho_group

from wellaligned._support.arguments import Array

Objective = Callable[[Array], float]


def tuning_set(n: int) -> dict[str, tuple[Objective, Array]]:
    """Objectives and starting points by name, in `n` variables (a multiple of 4)."""
    rng = np.random.default_rng(2412)
    problems = {}
    for index, (name, (fun, x0)) in enumerate((_classical(n) | _fitted(n, rng)).items()):
        if index % 2:
            rotation = ortho_group.rvs(n, random_state=rng)
            problems[f"{name}, rotated"] = (lambda x, f=fun, R=rotation: f(R @ x)), x0 @ rotation
        else:
            problems[name] = fun, x0
    return problems


def _squares(residuals: Array) -> float:
    return float(np.vdot(residuals, residuals))


def _classical(n: int) -> dict[str, tuple[Objective, Array]]:
    i = np.arange(1.0, n + 1)
    ones, graded = np.ones(n), np.logspace(0, 2, n)

    def rosenbrock(x: Array) -> float:
        return 100 * _squares(x[1::2] - x[::2] ** 2) + _squares(1 - x[::2])

    def chained(x: Array) -> float:
        return 4 * _squares(x[:-1] - x[1:] ** 2) + _squares(1 - x[1:])

    def powell(x: Array) -> float:
        a, b, c, d = x.reshape(-1, 4).T
        quartic = _squares((b - 2 * c) ** 2) + 10 * _squares((a - d) ** 2)
        return _squares(a + 10 * b) + 5 * _squares(c - d) + quartic

    def broyden(x: Array) -> float:
        padded = np.concatenate([[0], x, [0]])
        return _squares((3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1)

    def variable(x: Array) -> float:
        total = float(i @ (x - 1))
        return _squares(x - 1) + total**2 + total**4

    return {
        "quadratic, condition 40": (lambda x: float(i @ x**2), ones),
        "quadratic, condition 10⁴": (lambda x: _squares(graded * x), graded**-0.5),
        "string": (lambda x: _squares(np.diff(x, prepend=0, append=0)), np.sin(i**2) + 1),
        "quartic": (lambda x: _squares((x - i) ** 2), 2 * ones),
        "Rosenbrock pairs": (rosenbrock, np.tile([-1.2, 1], n // 2)),
        "Rosenbrock chain": (chained, 1.25 + np.cos(i**2)),
        "Powell singular": (powell, np.tile([3.0, -1, 0, 1], n // 4)),
        "Broyden tridiagonal": (broyden, -ones),
        "variably dimensioned": (variable, 1 - i / n),
    }


def _fitted(n: int, rng: np.random.Generator) -> dict[str, tuple[Objective, Array]]:
    """Losses of the kind met in fitting, on random data that `truth` explains perfectly."""
    truth, nudge = rng.standard_normal((2, n))
    A, B = rng.standard_normal((2, 3 * n, n)) / np.sqrt(n)
    correlated = A * np.logspace(0.7, -0.7, n)
    centred = A - A.mean(axis=0)
    labels = 1 / (1 + np.exp(-correlated @ truth))
    factor = truth.reshape(-1, 2)

    def logistic(x: Array) -> float:
        scores = correlated @ x
        return float(np.sum(np.logaddexp(0, scores) - labels * scores))

    def waves(x: Array) -> Array:
        return A[: 2 * n] @ np.sin(x) + B[: 2 * n] @ np.cos(x)

    def network(x: Array) -> Array:
        return np.tanh(A[:, : n // 4] @ x.reshape(-1, 4) * 2).sum(axis=1)

    def softmax(x: Array) -> float:
        return float(logsumexp(3 * centred @ (x - truth)) - np.log(3 * n))

    def factorisation(x: Array) -> float:
        return _squares(x.reshape(-1, 2) @ x.reshape(-1, 2).T - factor @ factor.T)

    least, zeros = logistic(truth), np.zeros(n)
    return {
        "logistic": (lambda x: logistic(x) - least, zeros),
        "log-sum-exp": (softmax, zeros),
        "pseudo-Huber": (lambda x: float(np.sum(np.hypot(1, 5 * B @ (x - truth)) - 1)), zeros),
        "trigonometric": (lambda x: _squares(waves(x) - waves(truth)), truth + 0.3 * nudge),
        "phase retrieval": (lambda x: _squares((A @ x) ** 2 - (A @ truth) ** 2), truth + nudge / 2),
        "factorisation": (factorisation, nudge),
        "network": (lambda x: _squares(network(x) - network(truth)), truth + nudge / 2),
    }
