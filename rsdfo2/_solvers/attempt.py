"""What a method is given, and what it gives back. A run is one attempt, or a few."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from wellaligned._support.arguments import Array

from .frame import Frame
from .oracle import Oracle
from .status import Status


@dataclass(frozen=True)
class Attempt:
    """One descent, until the trust region collapses.

    Attributes:
        oracle, x0, tol: The objective, the start and the last radius, all in the units of `frame`.
        rng: The random stream.
        frame: The change of variables, or None if the method sees the user's own.
        measured: Whether the run chose the frame, so that the user's radii do not apply in it.
    """

    oracle: Oracle
    x0: Array
    tol: float
    rng: np.random.Generator
    frame: Frame | None = None
    measured: bool = False


Steps: TypeAlias = Generator[float, None, Status]
"""Yields the trust-region radius after each iteration, and returns why it stopped."""

Method: TypeAlias = Callable[[Attempt], Steps]
"""Checks its options when called, and evaluates nothing until its steps are taken."""
