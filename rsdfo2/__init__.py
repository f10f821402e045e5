"""Derivative-free optimization in random subspaces, and the tools that hold it against theory."""

from typing import TYPE_CHECKING

from wellaligned._support.extras import lazy_names

if TYPE_CHECKING:
    from . import benchmark as benchmark
    from . import experiments as experiments
    from . import figures as figures
    from . import problems as problems
    from ._report import write_report as write_report
    from ._review import Review as Review
    from ._review import claims as claims
    from ._solvers import first_order as first_order
    from ._solvers import minimize as minimize
    from ._solvers import rsdfo_q as rsdfo_q
    from ._solvers import second_order as second_order
    from ._solvers import solve_trust_region as solve_trust_region
    from ._verification import Report as Report
    from ._verification import plan as plan
    from ._verification import verify as verify
    from .problems import Problem as Problem

__version__ = "0.1.0"

# Names load on first use, so that running a solver never pays for SymPy or Matplotlib.
_HOMES = {
    "first_order": "_solvers",
    "minimize": "_solvers",
    "rsdfo_q": "_solvers",
    "second_order": "_solvers",
    "solve_trust_region": "_solvers",
    "Problem": "problems",
    "Report": "_verification",
    "plan": "_verification",
    "verify": "_verification",
    "write_report": "_report",
    "Review": "_review",
    "claims": "_review",
    "benchmark": "benchmark",
    "experiments": "experiments",
    "figures": "figures",
    "problems": "problems",
}

__all__ = [*_HOMES]
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
