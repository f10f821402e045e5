import threading

import pytest

from wellaligned._support import shipping
from wellaligned._support.shipping import pack, run_script, unpack

SOURCE = """
from __future__ import annotations
import dataclasses, functools, threading

print("ran")
lock = threading.Lock()

@dataclasses.dataclass
class Scale:
    factor: int = 2

@functools.lru_cache(maxsize=7)
def power(k):
    return Scale().factor * power(k - 1) if k else 1

def locked(k):
    with lock:
        return power(k)
"""


@pytest.mark.parametrize(("name", "runs_again"), [("power", False), ("locked", True)])
def test_a_script_s_function_reaches_a_process_without_the_file(
    tmp_path, monkeypatch, capsys, name, runs_again
):
    monkeypatch.syspath_prepend(tmp_path)
    (path := tmp_path / "own.py").write_text(SOURCE)
    packed = pack(run_script(path)[name])
    path.unlink()
    monkeypatch.setattr(shipping, "_namespaces", {})
    assert unpack(packed)(5) == unpack(packed)(5) == 32
    assert capsys.readouterr().out.count("ran") == 1 + runs_again


def test_what_cannot_travel_is_named():
    with pytest.raises(ValueError, match="cannot be sent to another process"):
        pack(threading.Lock())
