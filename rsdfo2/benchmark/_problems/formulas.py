"""CUTEst objectives for any n, each in O(n) vectorised operations.

The definitions are those of Gould, Orban and Toint's CUTEst. A system of equations becomes its sum
of squares, with no factor 1/2, and its fixed variables are left out.
"""

import numpy as np

from wellaligned._support.arguments import Array


def arglale(x: Array, m: int) -> float:
    """A linear system of full rank, with m equations."""
    shared = -2 * x.sum() / m - 1
    return squares(x + shared) + (m - x.size) * shared**2


def arglble(x: Array, m: int) -> float:
    """A linear system of rank one, with m equations."""
    return squares(count(m) * (count(x.size) @ x) - 1)


def argtrig(x: Array) -> float:
    cosine, index = np.cos(x), count(x.size)
    return squares(index * (cosine + np.sin(x) - 1) + cosine.sum() - x.size)


def artif(x: Array) -> float:
    return squares(np.arctan(np.sin(count(x.size) % 100 * x)) - 0.05 * (x + neighbours(x)))


def arwhead(x: Array) -> float:
    return np.sum((x[:-1] ** 2 + x[-1] ** 2) ** 2 - 4 * x[:-1] + 3)


def broydn3d(x: Array) -> float:
    residuals = (3 - 2 * x) * x + 1
    residuals[1:] -= x[:-1]
    residuals[:-1] -= 2 * x[1:]
    return squares(residuals)


def cosine(x: Array) -> float:
    return np.cos(x[:-1] ** 2 - x[1:] / 2).sum()


def dixmaan(x: Array, beta: float, gamma: float, powers: tuple[int, int, int, int]) -> float:
    """Dixon and Maany's family, for n = 3m. Its δ equals its γ in every member."""
    m, square = x.size // 3, x * x
    first, second, third, fourth = ((count(x.size) / x.size) ** power for power in powers)
    return float(
        1
        + first @ square
        + beta * second[:-1] @ (square[:-1] * (x[1:] + square[1:]) ** 2)
        + gamma * third[: 2 * m] @ (square[: 2 * m] * square[m:] ** 2)
        + gamma * fourth[:m] @ (x[:m] * x[2 * m :])
    )


def integreq(x: Array) -> float:
    t = count(x.size) / (x.size + 1)
    shifted = x + t + 1
    cube = shifted * shifted * shifted
    below, above = np.cumsum(t * cube), np.cumsum((1 - t) * cube)
    return squares(x + ((1 - t) * below + t * (above[-1] - above)) / (2 * (x.size + 1)))


def nondquar(x: Array) -> float:
    return squares((x[:-2] + x[1:-1] + x[-1]) ** 2) + (x[0] - x[1]) ** 2 + (x[-2] - x[-1]) ** 2


def oscigrne(x: Array) -> float:
    rho, link = 500, x[1:] - 2 * x[:-1] ** 2 + 1
    residuals = np.concatenate(([(x[0] - 1) / 2], 2 * rho * link))
    residuals[:-1] -= 4 * rho * link * x[:-1]
    return squares(residuals)


def penlt1ne(x: Array) -> float:
    return float(1e-10 * squares(x - 1) + (x @ x - 0.25) ** 2)


def power(x: Array) -> float:
    return float((count(x.size) @ (x * x)) ** 2)


def schmvett(x: Array) -> float:
    a, b, c = x[:-2], x[1:-1], x[2:]
    wave = np.sin((3.141593 * b + c) / 2)  # the definition rounds π so
    return -np.sum(1 / (1 + (a - b) ** 2) + wave + np.exp(-(((a + c) / b - 2) ** 2)))


def tointgss(x: Array) -> float:
    square = x[2:] ** 2
    bump = np.exp(-((x[:-2] - x[1:-1]) ** 2) / (0.1 + square))
    return float((10 / (x.size - 2) + square) @ (2 - bump))


def vardimne(x: Array) -> float:
    weighted = count(x.size) @ (x - 1)
    return float(squares(x - 1) + weighted**2 + weighted**4)


def count(n: int) -> Array:
    return np.arange(1.0, n + 1)


def neighbours(x: Array) -> Array:
    """Return x_{i−1} + x_{i+1}, with zeros beyond the ends."""
    padded = np.concatenate(([0.0], x, [0.0]))
    return padded[:-2] + padded[2:]


def squares(residuals: Array) -> float:
    return float(np.vdot(residuals, residuals))
