"""A campaign on disk: campaign.json for the settings, and a file a run under runs/."""

import dataclasses
import hashlib
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wellaligned._support import storage

from .records import Key, ProblemRecord, Run, Settings, SolverRecord

_SETTINGS = "campaign.json"
_ROUNDING = 1e-9  # another processor may round an objective differently


def claim(folder: Path, settings: Settings) -> Settings:
    """Start a campaign in `folder`, or return the one it holds, which must be the same."""
    if not (folder / _SETTINGS).exists():
        if any(folder.glob("runs/*.json")):
            raise ValueError(f"{folder} holds runs but no {_SETTINGS}: choose another folder")
        storage.save(folder / _SETTINGS, "benchmark-campaign", vars(settings))
    saved = read_settings(folder)
    if difference := _difference(saved, settings):
        raise ValueError(
            f"{folder} holds a campaign with other settings ({difference}): repeat its settings "
            "to resume it, or choose another folder"
        )
    return saved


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
    storage.save(_path(folder, run._key), "benchmark-run", vars(run))


def _path(folder: Path, key: Key) -> Path:
    # The words are for people. The digest keeps apart names that no file system would.
    words = (re.sub(r"[^A-Za-z0-9]+", "-", name)[:40] for name in (key.problem, key.solver))
    digest = hashlib.sha256(f"{key.solver}\0{key.problem}".encode(errors="replace")).hexdigest()
    return folder / "runs" / f"{'_'.join(words)}_{key.repeat}_{digest[:10]}.json"


def _build(record: Any, document: dict[str, Any]) -> Any:
    return record(**{field.name: document[field.name] for field in dataclasses.fields(record)})


@contextmanager
def _intact(path: Path, remedy: str) -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error!r}): {remedy}") from None


def _difference(saved: Settings, asked: Settings) -> str | None:
    for name, there in vars(saved).items():
        here = getattr(asked, name)
        if name not in ("solvers", "problems"):
            if there != here:
                return f"{name} is {there} there and {here} here"
            continue
        if (names := [record.name for record in there]) != [record.name for record in here]:
            return f"its {name} are {', '.join(names)}"
        for old, new in zip(there, here, strict=True):
            if not all(map(_same, vars(old).values(), vars(new).values())):
                return f"{old.name} is defined differently there"
    return None


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_ROUNDING)
    return old == new
