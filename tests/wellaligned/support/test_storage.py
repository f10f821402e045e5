import json
import math
import os
import stat
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import mpmath
import numpy as np
import pytest
from numpy.typing import NDArray

from wellaligned._support import storage
from wellaligned._support.arguments import Array


@pytest.mark.parametrize("exists", [True, False])
def test_a_link_is_written_through(tmp_path, exists):
    link, target = tmp_path / "link.json", tmp_path / "far" / "target.json"
    link.symlink_to(target)
    if exists:
        storage.save(target, "minimize", {"x": 0})
    storage.prepare(link, "minimize")
    storage.save(link, "minimize", {"x": 1})
    assert link.is_symlink()
    assert storage.load(target, "minimize")["x"] == 1


@pytest.mark.parametrize("write", [storage.prepare, lambda *place: storage.save(*place, {})])
def test_a_result_of_another_kind_is_not_destroyed(tmp_path, write):
    storage.save(path := tmp_path / "result.json", "rates", {"x": 1})
    with pytest.raises(ValueError, match="kind rates"):
        write(path, "minimize")
    assert storage.load(path, "rates")["x"] == 1


def test_a_private_file_stays_private(tmp_path):
    (path := tmp_path / "result.json").touch(0o600)
    storage.save(path, "minimize", {})
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    storage.save(path, "minimize", {})
    assert b"minimize" in os.read(reader, 100)
    os.close(reader)


class Pair(NamedTuple):
    low: float
    name: str


@dataclass(frozen=True)
class Bounds:
    _null: ClassVar[float] = math.inf
    upper: float
    column: Array
    slack: float | None = None


@dataclass(frozen=True)
class Record:
    count: int
    mean: float
    verdict: Literal["holds", "violated"]
    bounds: tuple[Bounds, ...]
    by_size: Mapping[int, tuple[str, bool]]
    table: Array
    flags: NDArray[np.bool_]
    huge: mpmath.mpf
    pair: Pair
    either: int | str
    later: Array | None = None


@pytest.fixture
def saved():
    bounds = (Bounds(math.inf, np.array([1.0, math.inf])),)
    table, huge = np.array([[1, math.nan], [3, 4]]), mpmath.mpf("1.5e612")
    fields = (bounds, {2: ("a", True)}, table, np.array([True, False]), huge, Pair(0.5, "b"), "c")
    return json.loads(storage.dumps({"it": Record(3, math.nan, "holds", *fields)}))["it"]


def test_a_record_is_rebuilt_from_its_annotations(saved):
    record = storage.restore(Record, saved)
    assert (record.count, record.verdict, record.either) == (3, "holds", "c")
    assert record.by_size == {2: ("a", True)}
    assert record.pair.name == "b"
    assert record.flags.dtype == bool
    assert record.huge == mpmath.mpf("1.5e612")
    assert json.loads(storage.dumps({"it": record}))["it"] == saved


def test_null_is_none_where_it_may_be_and_else_what_the_record_declares(saved):
    record = storage.restore(Record, saved)
    (bounds,) = record.bounds
    assert (bounds.slack, record.later) == (None, None)
    np.testing.assert_equal([record.mean, record.table[0, 1]], [math.nan] * 2)
    np.testing.assert_equal([bounds.upper, bounds.column[1]], [math.inf] * 2)


def test_a_field_that_an_older_file_lacks_takes_its_default(saved):
    del saved["later"]
    assert storage.restore(Record, saved).later is None


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"count": 2.5}, "at count, 2.5 is not of type int"),
        ({"count": None}, "at count, None"),
        ({"mean": "many"}, "at mean"),
        ({"mean": 10**400}, "at mean"),
        ({"verdict": "true"}, "'true' is none of"),
        ({"bounds": [{"upper": 1}]}, "at bounds.0, .*'column'"),
        ({"bounds": [{"upper": [], "column": []}]}, "at bounds.0.upper"),
        ({"bounds": "abc"}, "at bounds, 'abc' is not of type list"),
        ({"by_size": {"2": ["a"]}}, "at by_size.2, there are 1 items in the place of 2"),
        ({"table": [[1, 2], [3]]}, "at table"),
        ({"table": None}, "at table"),
        ({"flags": [True, None]}, "not every entry is of type bool"),
        ({"flags": [2]}, "not every entry is of type bool"),
        ({"either": 0.5}, "at either"),
        ({"lator": [1]}, "'lator' is no field of a Record"),
    ],
)
def test_damage_is_refused_with_its_place(saved, damage, cause):
    with pytest.raises(ValueError, match=rf"run\.json is damaged: .*{cause}"):
        storage.restore(Record, saved | damage, "run.json")


def test_a_class_can_have_its_own_saved_form():
    class Tree:
        def __init__(self, depth):
            self.depth = depth

        def _to_saved(self):
            return [Tree(self.depth - 1)] if self.depth else []

        @classmethod
        def _from_saved(cls, data):
            return cls(cls._from_saved(data[0]).depth + 1 if data else 0)

    assert storage.restore(Tree, json.loads(storage.dumps({"it": Tree(3)}))["it"]).depth == 3
    endless = []
    endless.append(endless)
    with pytest.raises(ValueError, match="nested too deeply"):
        storage.restore(Tree, endless)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"kind": "run", "format": 4}', "up to format 3: upgrade"),
        ('{"kind": "run", "format": "1"}', "damaged"),
        ('{"kind": ["run"], "format": 1}', "not a saved rsdfo2 result"),
        ('{"kind": "run"', "not valid JSON"),
        pytest.param("[" * 10**6, "nested too deeply", id="nested"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(tmp_path, text, cause):
    (path := tmp_path / "run.json").write_text(text)
    with pytest.raises(ValueError, match=cause):
        storage.load(path, storage.FileFormat("run", 3))


def test_a_kind_is_saved_in_its_own_version_and_opens_older_ones(tmp_path):
    storage.save(path := tmp_path / "run.json", storage.FileFormat("run", 2), {})
    assert storage.load(path, storage.FileFormat("run", 3))["format"] == 2
