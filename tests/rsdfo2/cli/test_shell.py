"""What a script can rely on: the exit status, standard output and the saved files."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from rsdfo2._cli._loading import load_problem

SOURCE = """
import atexit, ctypes, functools, os, subprocess, sys

atexit.register(print, "at exit")

def bowl(x):
    return ((x - 1) ** 2).sum()

def noisy(x):
    subprocess.run(["echo", "a program"], check=True)
    ctypes.CDLL(None).printf(b"buffered by C\\n")
    print("Python", file=sys.__stdout__)
    return bowl(x)

@functools.cache
def centre(depth):
    return centre(depth - 1) if depth else 1.0

def cached(x):
    return ((x - centre(2)) ** 2).sum()

def fatal(x):
    return os._exit(1) if x.any() else 1.0
"""
BRIEFLY = "--x0", "0,0,0", "--method", "second-order", "--p", "2", "--maxfev", "12"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[3]))
    monkeypatch.chdir(tmp_path)
    Path("own.py").write_text(SOURCE)
    Path("quiet.py").write_text(SOURCE.replace("atexit.register", "print"))


def shell(*arguments, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([sys.executable, "-m", "rsdfo2", *arguments], check=False, **options)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_only_json_reaches_standard_output_whoever_prints(workers):
    done = shell("minimize", "own.py:noisy", *BRIEFLY, "--workers", workers, "--json")
    assert json.loads(done.stdout)["nfev"] == done.stderr.count(b"a program") > 1
    assert b"at exit" in done.stderr


def test_a_reader_that_has_left_changes_neither_the_files_nor_the_status():
    reader, writer = os.pipe()
    os.close(reader)
    arguments = "minimize", "scipy.optimize:rosen", *BRIEFLY, "--out", "r.json"
    status = shell(*arguments, stdout=writer, stderr=writer).returncode
    os.close(writer)
    assert status == 0
    assert json.loads(Path("r.json").read_text())["nfev"] > 1


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_result_that_cannot_be_printed_is_a_failure():
    with Path("/dev/full").open("w") as full:
        done = shell("--version", stdout=full)
    assert done.returncode == 2
    assert done.stderr.startswith(b"error: cannot write to standard output")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_help_spells_greek_out_where_it_must(encoding):
    done = shell("plan", "--help", env=os.environ | {"PYTHONIOENCODING": encoding})
    assert "sigma^m >= mu Delta" in " ".join(done.stdout.decode(encoding).split())


def test_a_cached_function_in_a_file_gives_workers_the_same_result(cli):
    alone, shared = (
        cli("minimize", "quiet.py:cached", *BRIEFLY, "--workers", workers, "--json").json
        for workers in (1, 2)
    )
    assert alone == shared


def test_a_worker_that_dies_is_one_line(cli):
    outcome = cli("minimize", "quiet.py:fatal", *BRIEFLY, "--workers", 2)
    assert outcome.status == 2
    assert outcome.err.splitlines()[-1].startswith("error: a worker process died")
    assert "Traceback" not in outcome.err


@pytest.mark.parametrize(
    "error", [KeyError("x"), SystemExit(1), EOFError(), BrokenPipeError(32, "")]
)
def test_no_failure_passes_for_a_violation(cli, monkeypatch, error):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("rsdfo2._cli._output.print_tables", fail)
    assert cli("minimize", "scipy.optimize:rosen", *BRIEFLY).refuses(type(error).__name__)


def test_a_problem_starts_at_the_point_given():
    assert load_problem("saddle", rank=1, x0="1,2,3")[0].x0.tolist() == [1, 2, 3]
    assert load_problem("saddle", n=4, rank=1, x0="2")[0].x0.tolist() == [2] * 4
    own, _ = load_problem("quiet.py:bowl", x0="1,3")
    assert (own.name, own.fun(own.x0)) == ("bowl", 4)


@pytest.mark.skipif(sys.platform != "linux" or sys.version_info >= (3, 14), reason="it needs fork")
def test_a_users_function_may_start_a_pool_on_another_in_its_file(tmp_path):
    (tmp_path / "pool.py").write_text(
        "import multiprocessing\ndef term(v): return (v - 1) ** 2\n"
        "def f(x):\n    with multiprocessing.Pool(1) as pool: return sum(pool.map(term, x))\n"
    )
    command = [sys.executable, "-m", "rsdfo2", "minimize", "pool.py:f", "--x0=0", "--maxfev=3"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
