"""The published campaign."""

import importlib
from pathlib import Path

import pytest

from rsdfo2 import benchmark
from rsdfo2.benchmark import _campaign as export
from tests.rsdfo2.benchmark import toys

ROOT = Path(__file__).parents[3]
PARTS = {part: ROOT / "docs" / "campaign" / f"{part}.csv" for part in ("small", "medium", "large")}
PAGE = (ROOT / "docs" / "reference" / "campaign.md").read_text(encoding="utf-8")


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return lambda name: importlib.import_module(f"campaign_{name}")


@pytest.mark.parametrize("part", PARTS)
def test_the_campaigns_tables_are_those_of_its_runs(script, part):
    assert script("tables").table(PARTS[part]) in PAGE


def test_the_comparison_is_that_of_the_runs(script):
    assert script("tables").comparison(list(PARTS.values())) in PAGE


def test_profiles_drawn_from_the_rows_are_the_campaigns_own(script, tmp_path):
    campaign = benchmark.run([toys.halving, toys.lucky], toys.BOWLS, runs=2)
    (tmp_path / "runs.csv").write_text(export.csv_text(campaign, [0.1]))
    rows = script("tables").read(tmp_path / "runs.csv")
    drawn = script("publish").profiles(rows, "0.1", "evaluations", 100)
    (expected,) = export.profile_grid(campaign, [0.1], "evaluations")
    for ours, theirs in zip(drawn, expected, strict=True):
        for solver, values in theirs.values.items():
            assert ours.values[solver].tolist() == values.tolist()
