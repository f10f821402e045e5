"""The result of a verification."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from os import PathLike

from complexity import WorstCase
from wellaligned._support.table import Table, Tabular

from .. import __version__
from .files import load_reports, save_reports
from .record import Verification
from .tables import report_tables
from .worst_case import worst_case_of


@dataclass(frozen=True, kw_only=True, eq=False)
class Report(Verification, Tabular):
    """What `verify` found, with everything needed to judge or repeat it."""

    @property
    def worst_case(self) -> WorstCase | None:
        """Our own bound on K_ε in this setting. If None, `worst_case_findings` says why."""
        return found if isinstance(found := worst_case_of(self), WorstCase) else None

    def save(self, path: str | PathLike[str]) -> None:
        """Save the report, traces included, as versioned JSON."""
        save_reports([self], path)

    @staticmethod
    def load(path: str | PathLike[str]) -> "Report":
        """Open a file that holds one report."""
        first, *others = Report.load_all(path)
        if others:
            raise ValueError(f"{path} holds {len(others) + 1} reports: use Report.load_all")
        return first

    @staticmethod
    def load_all(path: str | PathLike[str]) -> list["Report"]:
        """Open every report in a file, such as the results.json of `rsdfo2 verify --out`."""
        return load_reports(path, Report)

    def _tables(self) -> Sequence[Table]:
        return report_tables([self])


def installed_versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "sympy")}
    return {"rsdfo2": __version__, "python": platform.python_version(), **libraries}
