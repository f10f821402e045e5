"""A campaign on disk: campaign.json for the settings, and a file a run under runs/."""

import dataclasses
import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wellaligned._support import storage

from .records import Key, ProblemRecord, Run, Settings, SolverRecord

_SETTINGS = "campaign.json"
_REVISION = 2  # of the way in which our own solvers end a run


def holds_campaign(folder: Path) -> bool:
    if (folder / _SETTINGS).exists():
        return True
    if any(folder.glob("runs/*.json")):
        raise ValueError(f"{folder} holds runs but no {_SETTINGS}: choose another folder")
    return False


def write_settings(folder: Path, settings: Settings) -> None:
    storage.save(folder / _SETTINGS, "benchmark-campaign", vars(settings))


def read_settings(folder: Path) -> Settings:
    path = folder / _SETTINGS
    if not path.is_file():
        raise ValueError(f"{folder} holds no campaign: there is no {_SETTINGS} in it")
    with _intact(path, "restore it"):
        document = storage.load(path, "benchmark-campaign")
        document["solvers"] = tuple(_build(SolverRecord, row) for row in document["solvers"])
        document["problems"] = tuple(_build(ProblemRecord, row) for row in document["problems"])
        return _build(Settings, document)


def read_runs(folder: Path, settings: Settings) -> dict[Key, Run]:
    runs = {}
    for key in settings.keys():  # noqa: SIM118
        if (path := _path(folder, key)).exists():
            with _intact(path, "delete it, and the run will be made again"):
                runs[key] = _build(Run, storage.load(path, "benchmark-run"))
    return runs


def write_run(folder: Path, run: Run) -> None:
    storage.save(_path(folder, run._key), "benchmark-run", {**vars(run), "revision": _REVISION})


def is_outdated(folder: Path, key: Key) -> bool:
    """Whether the run was saved before our solvers learnt to look for descent as they stop."""
    return storage.load(_path(folder, key), "benchmark-run").get("revision", 1) < _REVISION


def _path(folder: Path, key: Key) -> Path:
    # The words are for people. The digest keeps apart names that no file system would.
    words = (re.sub(r"[^A-Za-z0-9]+", "-", name)[:40] for name in (key.problem, key.solver))
    digest = hashlib.sha256(f"{key.solver}\0{key.problem}".encode(errors="replace")).hexdigest()
    return folder / "runs" / f"{'_'.join(words)}_{key.repeat}_{digest[:10]}.json"


def _build(record: Any, document: dict[str, Any]) -> Any:
    """A field that is missing takes its default, and without one is a TypeError."""
    names = (field.name for field in dataclasses.fields(record))
    return record(**{name: document[name] for name in names if name in document})


@contextmanager
def _intact(path: Path, remedy: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error!r}): {remedy}") from None
