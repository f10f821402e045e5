"""The published campaign."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]


@pytest.mark.parametrize("part", ["small", "medium", "large"])
def test_the_campaigns_tables_are_those_of_its_runs(part):
    table = runpy.run_path(str(ROOT / "benchmarks" / "campaign_tables.py"))["table"]
    page = (ROOT / "docs" / "reference" / "campaign.md").read_text(encoding="utf-8")
    assert table(ROOT / "docs" / "campaign" / f"{part}.csv") in page
