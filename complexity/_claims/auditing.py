"""The public way to the audit, which knows the claims of the paper."""

from collections.abc import Sequence

from .._audit.audit import Audit, check_hypotheses, conclude, read_runs
from .._audit.trace import Trace
from .._theory.editions import Edition
from .._theory.parameters import Parameters
from . import AUDITED


def audit(
    trace: Trace | Sequence[Trace],
    parameters: Parameters,
    eps: float,
    edition: str | Edition = "corrected",
    *,
    p_max: float | None = None,
    hessian_lipschitz: float | None = None,
) -> Audit:
    """Hold one run, or independent runs on one problem, against the lemmas and Theorem 3.15.

    A broken hypothesis is reported as that, and the claims that need it are not applicable.

    Args:
        trace: The runs.
        parameters: The constants claimed for them. The verdict on Theorem 3.15 means something
            only if they were fixed before the runs.
        eps: The accuracy ε.
        edition: "printed", "corrected" or "sharpened".
        p_max: The bound on ‖P‖ in a well-aligned subspace; None for no bound.
        hessian_lipschitz: L_H, if it is to be checked too.
    """
    runs = read_runs(trace, parameters, eps, edition, p_max, hessian_lipschitz)
    return conclude(*check_hypotheses(runs), AUDITED)
