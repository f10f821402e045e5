"""The named sets of problems."""

import csv
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import resources

from rsdfo2.problems import Problem
from wellaligned._support.arguments import choice, integer
from wellaligned._support.table import Table, Tabular

from . import large
from .libraries import S2MPJ, Optimagic
from .scalable import scalable

_DEFAULT_N = 100
_SMALLEST_N, _LARGEST_N = 6, 10**6
_TABLE_PRECISION = 1e-6  # the table gives seven digits

_NOWHERE = frozenset({"BDEXP", "BOX", "BOXPOWER", "BROYDN7D", "ODC", "PENALTY3"})

# optimagic is the faster library, but its versions of these differ from the SIF file's away from
# x0, or order the variables differently.
_NOT_FROM_OPTIMAGIC = frozenset(
    {"CHEMRCTA", "DRCAVTY1", "DRCAVTY2", "DRCAVTY3", "EIGENA", "HYDCAR20", "HYDCAR6", "LUKSAN13"}
    | {"FLOSP2HH", "FLOSP2HL", "FLOSP2HM", "FLOSP2TH", "FLOSP2TL", "FLOSP2TM", "WATSONNE"}
)


@dataclass(frozen=True)
class ProblemSet(Tabular):
    """Problems to benchmark on. Iterate over it, or index it by name.

    Attributes:
        name: The set's name.
        problems: Each `f_low` is the f_min that accuracy is measured against.
        sources: Where each problem's code comes from: "built in", "optimagic" or "S2MPJ".
        left_out: The reason why each missing member of the set is missing.
    """

    name: str
    problems: tuple[Problem, ...]
    sources: Mapping[str, str]
    left_out: Mapping[str, str]

    def __iter__(self) -> Iterator[Problem]:
        return iter(self.problems)

    def __len__(self) -> int:
        return len(self.problems)

    def __getitem__(self, name: str) -> Problem:
        return {problem.name: problem for problem in self}[name]

    def _tables(self) -> Sequence[Table]:
        rows = [
            [p.name, str(p.n), f"{p.fun(p.x0):.7g}", f"{p.f_low:.7g}", self.sources[p.name]]
            for p in self
        ]
        notes = [f"{name} is left out: {reason}." for name, reason in self.left_out.items()]
        if self.name == "cr-large":
            notes += [large.CAVEATS[p.name] for p in self if p.name in large.CAVEATS]
        title = f"The {self.name} set: {len(self)} problems"
        return [Table(title, ["problem", "n", "f(x0)", "f_min", "source"], rows, notes)]


def problem_set(
    name: str = "builtin", *, n: int | None = None, only: Iterable[str] | None = None
) -> ProblemSet:
    """Return a set of CUTEst problems.

    Args:
        name: "builtin" for 18 problems of any size, "cfmr" for the paper's medium-scale set, which
            needs the `cutest` extra, or "cr-large" for its 28 problems with n from 1,000 to 5,000.
        n: The dimension of the built-in problems; 100 by default.
        only: Names of the problems to keep.
    """
    if choice("the problem set", name, ("builtin", "cfmr", "cr-large")) == "builtin":
        problems = scalable(_DEFAULT_N if n is None else integer("n", n, _SMALLEST_N, _LARGEST_N))
    elif n is not None:
        raise ValueError(f"the {name} problems have fixed sizes: n is for the builtin set")
    elif name == "cfmr":
        return _cfmr(only)
    else:
        problems = large.cr_large()
    names = _select(name, problems, only)
    sources = dict.fromkeys(names, "built in")
    return ProblemSet(name, tuple(problems[key] for key in names), sources, {})


def cfmr_table() -> dict[str, dict[str, str]]:
    """Return the rows of the published table, by problem."""
    text = resources.files(__package__).joinpath("cfmr.csv").read_text(encoding="utf-8")
    lines = (line for line in text.splitlines() if not line.startswith("#"))
    return {row["name"]: row for row in csv.DictReader(lines)}


def from_s2mpj(row: Mapping[str, str]) -> S2MPJ:
    """Return S2MPJ's version of the problem in a row of the table."""
    settings = filter(None, row["sif_params"].split(";"))
    arguments = tuple(int(setting.partition("=")[2]) for setting in settings)
    return S2MPJ(row["name"], arguments, row["objective"] == "sum_of_squares")


def _cfmr(only: Iterable[str] | None) -> ProblemSet:
    table = cfmr_table()
    problems, sources, left_out = [], {}, {}
    for name in _select("cfmr", table, only):
        if name in _NOWHERE:
            left_out[name] = "neither optimagic nor S2MPJ has it"
            continue
        problem, source = _load(table[name])
        if reason := _disagreement(problem, table[name]):
            left_out[name] = f"{reason} ({source})"
            continue
        problems.append(problem)
        sources[name] = source
    return ProblemSet("cfmr", tuple(problems), sources, left_out)


def _load(row: Mapping[str, str]) -> tuple[Problem, str]:
    name, n, f_min = row["name"], int(row["n"]), float(row["f_min"])
    if name in (built_in := scalable(n)):
        return replace(built_in[name], f_low=f_min), "built in"
    if name in large.SYSTEMS:
        return large.system(name, n, f_min), "built in"
    fun: Optimagic | S2MPJ
    if row["objective"] == "sum_of_squares" and name not in _NOT_FROM_OPTIMAGIC:
        fun, source = Optimagic(name), "optimagic"
    else:
        fun, source = from_s2mpj(row), "S2MPJ"
    return Problem(fun, fun.x0, f_low=f_min, name=name), source


def _disagreement(problem: Problem, row: Mapping[str, str]) -> str | None:
    if problem.n != int(row["n"]):
        return f"n is {problem.n}, and the table has {row['n']}"
    value = problem.fun(problem.x0)
    if not math.isclose(value, float(row["f_x0"]), rel_tol=_TABLE_PRECISION):
        return f"f(x0) is {value:.7g}, and the table has {row['f_x0']}"
    return None


def _select(name: str, available: Iterable[str], only: Iterable[str] | None) -> list[str]:
    names = list(available)
    if only is None:
        return names
    wanted = {str(key).upper() for key in ([only] if isinstance(only, str) else only)}
    if unknown := sorted(wanted.difference(names)):
        raise ValueError(f"the {name} set has no problem {unknown[0]}: it has {', '.join(names)}")
    return [key for key in names if key in wanted]
