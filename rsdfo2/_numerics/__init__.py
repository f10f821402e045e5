"""The noise in a function, the steps that suit it, and its derivatives by differences.

A function enters as `evaluate(points) -> values`, with a row for each point and a value that is not
finite outside its domain. So the caller counts the calls, and may end them with an exception.
Nothing here is random or keeps a state. docs/mathematics/differences.md explains the method.
"""

from .differences import (
    Differences,
    Scales,
    lengthen_steps,
    measure_scales,
    second_differences,
    update_scales,
)
from .lines import (
    DISTINCT,
    EPS,
    NOISE_NODES,
    SAFETY,
    STEP_NODES,
    Evaluate,
    LineFit,
    Noise,
    find_step,
    fit_line,
    jitter,
    noise_level,
)

__all__ = [
    "DISTINCT",
    "EPS",
    "NOISE_NODES",
    "SAFETY",
    "STEP_NODES",
    "Differences",
    "Evaluate",
    "LineFit",
    "Noise",
    "Scales",
    "find_step",
    "fit_line",
    "jitter",
    "lengthen_steps",
    "measure_scales",
    "noise_level",
    "second_differences",
    "update_scales",
]
