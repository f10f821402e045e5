"""Functions that are hard on differences or on a forecast: a circuit, an ODE fit, a kernel, atoms.

Each maker returns `(fun, x0)`, as those of `real_problems` do.
"""

from itertools import combinations, product

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.distance import pdist


def circuit(n=4):
    """QAOA for the largest cut of a triangle. At 0 it is constant along every axis."""
    cuts = np.array([sum(a != b for a, b in combinations(z, 2)) for z in product([0, 1], repeat=3)])

    def fun(x):
        state = np.ones(8) / np.sqrt(8)
        for gamma, beta in x.reshape(-1, 2):
            turn = np.cos(beta) * np.eye(2) - 1j * np.sin(beta) * np.eye(2)[::-1]
            state = np.kron(turn, np.kron(turn, turn)) @ (np.exp(-1j * gamma * cuts) * state)
        return -cuts @ np.abs(state) ** 2

    return fun, np.zeros(n)


def predator_and_prey():
    """Fit the four rates of the Lotka–Volterra equations, through an adaptive integrator."""
    times = np.linspace(0, 3, 8)

    def path(x):
        def slope(t, y):
            return y[0] * (x[0] - x[1] * y[1]), y[1] * (x[2] * y[0] - x[3])

        found = solve_ivp(slope, (0, 3), [2, 1], "DOP853", times, rtol=1e-9, atol=1e-9)
        return found.y if found.success else np.inf

    data = path([1.1, 0.6, 0.5, 0.9])
    return lambda x: np.mean((path(x) - data) ** 2), np.array([1, 0.5, 0.5, 1])


def gaussian_process(inputs=6):
    """Minus the log marginal likelihood. The last input is idle, so its length scale drifts off."""
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (60, inputs))
    y = np.sin(2 * X[:, :-1]).sum(axis=1) + 0.05 * rng.standard_normal(60)
    squares = (X[:, None] - X) ** 2

    def fun(x):
        K = np.exp(x[-1] - squares @ np.exp(-2 * x[:-1]) / 2) + 0.01 * np.eye(60)
        return (y @ np.linalg.solve(K, y) + np.linalg.slogdet(K)[1]) / 2

    return fun, np.zeros(inputs + 1)


def atoms(count=4):
    """A Lennard-Jones cluster. Its minimisers form a curved manifold, since it can turn."""

    def fun(x):
        inverse = pdist(x.reshape(-1, 3)) ** -6
        return 4 * np.sum(inverse**2 - inverse)

    cube = np.array([*product([0, 1.2], repeat=3)])[:count]
    return fun, cube.ravel() + 0.05 * np.random.default_rng(0).standard_normal(3 * count)
