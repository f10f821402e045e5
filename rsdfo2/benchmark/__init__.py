"""Compare solvers as the paper's Section 5 does: campaigns that resume, and their profiles."""

from ._campaign import Campaign
from ._profiles import Profile
from ._records import Run
from ._schedule import run
from ._sets import ProblemSet, problem_set

__all__ = ["Campaign", "ProblemSet", "Profile", "Run", "problem_set", "run"]
