"""runs.csv keeps users' names as text, each in one cell."""

import csv
import io

import pytest

from rsdfo2 import benchmark
from rsdfo2.benchmark import _campaign as export
from tests.rsdfo2.benchmark import toys

KEPT = ["a\r=1+1", "a\n=1+1", "a\r\n=1", 'a",=1', "a;=1+1", "a\t=1+1", "a\u2028=1", "né"]
MARKED = ["=1+1", "+1", "-1", "@SUM(A1)", " =1+1", "\t=1+1", "\r=1+1", "\n=1", "＝1"]


@pytest.fixture(scope="module")
def text():
    solvers = dict.fromkeys([*KEPT, *MARKED, "bad\udcff.py:solver"], toys.idle)
    return export.csv_text(benchmark.run(solvers, toys.bowl(), runs=1), [0.1])


def test_a_name_is_one_cell_and_never_a_formula(text):
    rows = list(csv.DictReader(io.StringIO(text.encode().decode(), newline="")))
    expected = [*KEPT, *(f"'{name}" for name in MARKED), "bad\\udcff.py:solver"]
    assert [row["solver"] for row in rows] == expected
    assert {row["problem"] for row in rows} == {"bowl"}


def test_other_separators_than_the_comma_are_quoted_too(text):
    assert ',"a;=1+1",' in text
    assert ',"a\t=1+1",' in text
