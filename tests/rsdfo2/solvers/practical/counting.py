import numpy as np


def calls_to_reach(target, solve, fun):
    """The calls of `fun` that `solve(fun)` makes until one is at most `target`."""
    values = []

    def counted(x):
        assert len(values) < 1000 * x.size
        values.append(fun(x))
        return values[-1]

    solve(counted)
    return np.flatnonzero(np.array(values) <= target)[0] + 1
