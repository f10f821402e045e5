"""Strict JSON, and saved files that carry a format version and are never half written."""

import dataclasses
import json
import math
import os
import shutil
import uuid
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

FORMATS: Mapping[str, int] = dict.fromkeys(("losses", "rates", "scaling", "verification"), 2)
"""The newest format of each kind that has changed. Every other kind, and `--json`, has format 1."""


def dumps(payload: Mapping[str, Any], indent: int | None = None) -> str:
    """Return `payload` as strict JSON with the format version. NaN and infinities become null."""
    document = _plain({"format": 1, **payload})
    return json.dumps(document, indent=indent, allow_nan=False)


def save(path: str | PathLike[str], kind: str, payload: Mapping[str, Any]) -> None:
    """Save `payload` as a versioned JSON file of the given kind."""
    _refuse_another_kind(Path(path), kind)
    write_atomically(path, dumps({"format": FORMATS.get(kind, 1), "kind": kind, **payload}))


def prepare(path: str | PathLike[str], kind: str) -> None:
    """Make sure that `save` will succeed, so that a bad path fails before long work, not after."""
    target = Path(path).resolve()
    if target.is_dir():
        raise ValueError(f"{path} is a folder, where a file is to be saved")
    _refuse_another_kind(Path(path), kind)
    if not _is_device(Path(path)):
        target.parent.mkdir(parents=True, exist_ok=True)
        if not os.access(target.parent, os.W_OK):
            raise PermissionError(f"cannot save {path}: its folder is read-only")


def load(path: str | PathLike[str], *kinds: str) -> dict[str, Any]:
    """Read a file that `save` wrote, which must be of one of `kinds`."""
    try:
        document = json.loads(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("kind") not in kinds:
        raise ValueError(f"{path} is not a saved rsdfo2 result of kind {' or '.join(kinds)}")
    newest = FORMATS.get(document["kind"], 1)
    if document.get("format") not in range(1, newest + 1):
        raise ValueError(
            f"{path} has format {document.get('format')!r}, and this release reads "
            f"up to format {newest}: upgrade rsdfo2"
        )
    return document


def write_atomically(path: str | PathLike[str], text: str) -> None:
    """Replace the file in one step, so that a kill leaves the old content or the new.

    A symbolic link is written through, and a file keeps its permissions.
    """
    if _is_device(Path(path)):
        Path(path).write_text(text, encoding="utf-8")
        return
    target = Path(path).resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("w", encoding="utf-8") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            stream.write(text)
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _is_device(path: Path) -> bool:
    """Whether it is the null device or a pipe, say, which must be written to and not replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _refuse_another_kind(path: Path, kind: str) -> None:
    try:
        document = json.loads(path.read_bytes()) if path.is_file() else None
    except ValueError:
        return
    if isinstance(document, dict) and "format" in document and document.get("kind", kind) != kind:
        raise ValueError(
            f"{path} holds a saved result of kind {document['kind']}, which one of kind {kind} "
            "would destroy: choose another path, or delete the file"
        )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if dataclasses.is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in dataclasses.fields(value)}
    if hasattr(value, "_mpf_"):
        # An mpmath number that no double can hold keeps its digits, as a decimal string.
        fits = value == 0 or 1e-307 < abs(value) < 1e308 or not abs(value) < math.inf
        return _plain(float(value)) if fits else str(value)
    raise TypeError(f"cannot write a {type(value).__name__} as JSON")
