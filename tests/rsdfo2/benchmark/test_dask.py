"""A real scheduler and two worker processes, on loopback."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from rsdfo2._cli import _cluster
from rsdfo2.benchmark import Campaign
from tests.rsdfo2.benchmark import toys
from wellaligned._support.parallel import ordered_map, unordered_map

distributed = pytest.importorskip("distributed")
psutil = pytest.importorskip("psutil")

BENCHMARK = (
    *("benchmark", "--problem", "tests.rsdfo2.benchmark.toys:BOWLS", "--runs", 2, "--json"),
    *("--solver", "tests.rsdfo2.benchmark.toys:gated", "--solver", "first-order:p=1"),
)
VERIFY = ("verify", "saddle", "--runs", 4, "--seed", 3, "--json")
ALIGN = ("align", "--n", 1000, "--p", 20, "--rank", 3, "--alpha", 0.2, "--seed", 3, "--json")


class Cluster:
    def __init__(self, stack, gate):
        self._stack, self.gate = stack, gate
        self.scheduler = self._start()
        self.address = self.scheduler.stdout.readline().strip()
        self.workers = [self._start(self.address) for _ in range(2)]
        assert all(worker.stdout.readline() for worker in self.workers)

    def _start(self, *arguments):
        process = subprocess.Popen(
            [sys.executable, "-m", "tests.rsdfo2.benchmark.dask_node", *arguments],
            cwd=Path(__file__).parents[3],
            env=os.environ | {"GATE": str(self.gate), "DASK_TEMPORARY_DIRECTORY": str(self.gate)},
            stdout=subprocess.PIPE,
            text=True,
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def hosts(self):
        sockets = [
            connection
            for process in [self.scheduler, *self.workers]
            for connection in psutil.Process(process.pid).net_connections()
        ]
        return {end.ip for one in sockets for end in (one.laddr, one.raddr) if end}

    def tasks_done(self):
        with distributed.Client(self.address, set_as_default=False) as client:
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    def kill_a_busy_worker(self):
        try:
            marker = toys.wait_for(lambda: next(self.gate.glob("waiting-*"), None))
            child, parent = map(int, marker.name.split("-")[1:])
            orphan = psutil.Process(child)
            (victim,) = [worker for worker in self.workers if worker.pid == parent]
            victim.kill()
            victim.wait()
            toys.wait_for(lambda: has_ended(orphan))
        finally:
            (self.gate / "open").touch()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def cluster(tmp_path, monkeypatch, fresh_child):
    monkeypatch.setenv("GATE", str(tmp_path))
    with ExitStack() as stack:
        yield Cluster(stack, tmp_path)


def test_commands_give_the_same_results_on_a_cluster_that_loses_a_worker(cli, cluster, tmp_path):
    remote = ("--scheduler", cluster.address)
    assert cluster.hosts() == {"127.0.0.1"}

    with ThreadPoolExecutor() as pool:
        killing = pool.submit(cluster.kill_a_busy_worker)
        assert cli(*BENCHMARK, *remote, "--out", tmp_path / "remote").status == 0
        killing.result()
    assert sum(worker.poll() is None for worker in cluster.workers) == 1
    assert cli(*BENCHMARK, "--workers", 1, "--out", tmp_path / "local").status == 0
    there, here = (Campaign.load(tmp_path / name) for name in ("remote", "local"))
    assert len(there.runs) == 16
    assert {run.status for run in there.runs} <= {"target", "budget"}
    assert toys.timeless(there.runs) == toys.timeless(here.runs)

    for command in VERIFY, ALIGN:
        before = cluster.tasks_done()
        assert cli(*command, *remote).json == cli(*command).json
        assert cluster.tasks_done() > before


def test_results_stream_and_trouble_is_an_error_and_never_a_hang(cluster):
    gate = cluster.gate / "open"

    def first_waits(index):
        return bool(index or toys.wait_for(gate.exists))

    with _cluster.cluster(cluster.address):
        results = unordered_map(first_waits, range(4))
        assert next(results)[0] != 0
        gate.touch()
        assert len(list(results)) == 3
        with pytest.raises(ZeroDivisionError):
            list(ordered_map(lambda x: 1 / x, [1, 0]))
        with pytest.raises(ChildProcessError, match="killed every Dask worker"):
            list(ordered_map(os._exit, [1]))


def test_an_address_where_nothing_listens_is_refused(cli, monkeypatch):
    monkeypatch.setattr(_cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert cli(*BENCHMARK, "--scheduler", address).refuses("cannot reach a Dask scheduler")
