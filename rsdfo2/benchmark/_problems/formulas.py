"""CUTEst objectives for any n, each in O(n) vectorised operations.

The definitions are those of Gould, Orban and Toint's CUTEst. A system of equations becomes its sum
of squares, with no factor 1/2, and its fixed variables are left out.
"""

import numpy as np

from wellaligned._support.arguments import Array


def arglale(x: Array) -> float:
    """A linear system of full rank, with 4n equations."""
    shared = -x.sum() / (2 * x.size) - 1
    return _squares(x + shared) + 3 * x.size * shared**2


def arglble(x: Array) -> float:
    """A linear system of rank one, with 4n equations."""
    return _squares(_count(4 * x.size) * (_count(x.size) @ x) - 1)


def argtrig(x: Array) -> float:
    cosine, index = np.cos(x), _count(x.size)
    return _squares(index * (cosine + np.sin(x) - 1) + cosine.sum() - x.size)


def artif(x: Array) -> float:
    return _squares(np.arctan(np.sin(_count(x.size) % 100 * x)) - 0.05 * (x + _neighbours(x)))


def arwhead(x: Array) -> float:
    return np.sum((x[:-1] ** 2 + x[-1] ** 2) ** 2 - 4 * x[:-1] + 3)


def broydn3d(x: Array) -> float:
    residuals = (3 - 2 * x) * x + 1
    residuals[1:] -= x[:-1]
    residuals[:-1] -= 2 * x[1:]
    return _squares(residuals)


def cosine(x: Array) -> float:
    return np.cos(x[:-1] ** 2 - x[1:] / 2).sum()


def dixmaan(x: Array, beta: float, gamma: float, powers: tuple[int, int, int, int]) -> float:
    """Dixon and Maany's family, for n = 3m. Its δ equals its γ in every member."""
    m, square = x.size // 3, x * x
    first, second, third, fourth = ((_count(x.size) / x.size) ** power for power in powers)
    return float(
        1
        + first @ square
        + beta * second[:-1] @ (square[:-1] * (x[1:] + square[1:]) ** 2)
        + gamma * third[: 2 * m] @ (square[: 2 * m] * square[m:] ** 2)
        + gamma * fourth[:m] @ (x[:m] * x[2 * m :])
    )


def integreq(x: Array) -> float:
    t = _count(x.size) / (x.size + 1)
    shifted = x + t + 1
    cube = shifted * shifted * shifted
    below, above = np.cumsum(t * cube), np.cumsum((1 - t) * cube)
    return _squares(x + ((1 - t) * below + t * (above[-1] - above)) / (2 * (x.size + 1)))


def nondquar(x: Array) -> float:
    return _squares((x[:-2] + x[1:-1] + x[-1]) ** 2) + (x[0] - x[1]) ** 2 + (x[-2] - x[-1]) ** 2


def oscigrne(x: Array) -> float:
    rho, link = 500, x[1:] - 2 * x[:-1] ** 2 + 1
    residuals = np.concatenate(([(x[0] - 1) / 2], 2 * rho * link))
    residuals[:-1] -= 4 * rho * link * x[:-1]
    return _squares(residuals)


def penlt1ne(x: Array) -> float:
    return float(1e-10 * _squares(x - 1) + (x @ x - 0.25) ** 2)


def power(x: Array) -> float:
    return float((_count(x.size) @ (x * x)) ** 2)


def schmvett(x: Array) -> float:
    a, b, c = x[:-2], x[1:-1], x[2:]
    wave = np.sin((3.141593 * b + c) / 2)  # the definition rounds π so
    return -np.sum(1 / (1 + (a - b) ** 2) + wave + np.exp(-(((a + c) / b - 2) ** 2)))


def tointgss(x: Array) -> float:
    square = x[2:] ** 2
    bump = np.exp(-((x[:-2] - x[1:-1]) ** 2) / (0.1 + square))
    return float((10 / (x.size - 2) + square) @ (2 - bump))


def vardimne(x: Array) -> float:
    weighted = _count(x.size) @ (x - 1)
    return float(_squares(x - 1) + weighted**2 + weighted**4)


def _count(n: int) -> Array:
    return np.arange(1.0, n + 1)


def _neighbours(x: Array) -> Array:
    padded = np.concatenate(([0.0], x, [0.0]))
    return padded[:-2] + padded[2:]


def _squares(residuals: Array) -> float:
    return float(residuals @ residuals)
