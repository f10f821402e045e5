"""Compare solvers as the paper's Section 5 does: campaigns that resume, and their profiles."""

from ._problems.sets import ProblemSet, problem_set
from ._results.campaign import Campaign
from ._results.profiles import Profile
from ._results.records import Run
from ._running.schedule import run

__all__ = ["Campaign", "ProblemSet", "Profile", "Run", "problem_set", "run"]
