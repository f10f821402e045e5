"""Why a run ended."""

from enum import IntEnum


class Status(IntEnum):
    """The `status` of a result. Only CONVERGED is a success."""

    CONVERGED = 0
    MAXFEV = 1
    MAXITER = 2
    MAXTIME = 3
    BLOCKED = 4
    BAD_START = 5
    ROUGH = 6
    RAISED = 7
    STALLED = 8
    CALLBACK = 99  # SciPy's code for it


class Stop(Exception):
    """Ends a run from inside an evaluation. The driver turns it into a result."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.status = status


# Differences of such values can be divided by a squared radius, or squared, without overflow.
LARGEST_VALUE = 1e100

# The most noise, over |f| and its variation, with which a run can succeed. Rounding gives less,
# even after losing six digits. A kink gives more: across 1e-6 of the scale it looks like 3e-8.
TOLERATED_NOISE = 1e-9

_UNUSABLE = f"NaN, infinite or larger than {LARGEST_VALUE:g} in size"

MESSAGES = {
    Status.CONVERGED: "The trust-region radius fell to tol. A check found no further descent.",
    Status.MAXFEV: "The limit on evaluations, maxfev, was reached.",
    Status.MAXITER: "The limit on iterations, maxiter, was reached.",
    Status.MAXTIME: "The limit on time, maxtime, was reached.",
    Status.BLOCKED: (
        f"The trust region collapsed among values that are {_UNUSABLE}; x may not be stationary."
    ),
    Status.BAD_START: f"The objective at x0 is {_UNUSABLE}.",
    Status.ROUGH: (
        "The trust region collapsed where the objective is noisy or jumps, or at a kink; "
        "x may not be stationary."
    ),
    Status.RAISED: "An exception ended the run.",
    Status.STALLED: "The trust region collapsed again and again at points that are no minimisers.",
    Status.CALLBACK: "`callback` raised `StopIteration`.",
}

RADIUS_TOO_SMALL = (
    "delta_0 = {:g} is too small for steps from x0 to outlast rounding: "
    "raise it, or rescale the variables with x_scale"
)
UNCHECKED = (
    "The trust-region radius fell to tol. With check=False nothing has confirmed that x is a "
    "minimiser: it may be a saddle, or lie in noise or in a narrow valley."
)
PLATEAU = "The objective is constant around x: if that is unexpected, start nearer a minimiser."
REMEDY = (
    "The scale of the problem may be the cause: pass x_scale, the typical size of each variable "
    "(or 'jac' to have it measured)"
)
