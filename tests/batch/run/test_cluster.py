"""Against a scheduler and workers that each test starts on loopback."""

import json
import os
import signal
import socket
import sys
from pathlib import Path

import pytest

DASK = (sys.executable, "-m", "dask")
PRIVATE = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@pytest.fixture
def cluster(processes, tmp_path):
    """cluster(workers) gives the scheduler's address and its process."""

    def start(workers):
        card = tmp_path / "scheduler.json"
        with (tmp_path / "dask.log").open("w") as log:
            elsewhere = {"cwd": tmp_path, "stdout": log, "stderr": log}
            scheduler = processes.start(*DASK, "scheduler", *PRIVATE, "--port=0", "--scheduler-file", card, **elsewhere)
            for _ in range(workers):
                options = ("--nthreads=1", "--no-nanny", "--local-directory", tmp_path)
                processes.start(*DASK, "worker", "--scheduler-file", card, *PRIVATE, *options, **elsewhere)
        processes.wait_for(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        return json.loads(card.read_text())["address"], scheduler

    return start


def test_a_killed_worker_and_a_crashing_file_lose_no_other_file(raw, processes, cluster, convert, files):
    for seed, name in enumerate(["a-stall", "b", "c", "d-crash"]):
        raw(f"in/{name}.dng", seed)
    address, _ = cluster(workers=2)
    processes.close_gate()
    run = processes.emdm("convert", "in", "-o", "out", "--json", "--scheduler", address)
    (worker,) = processes.stalled()
    assert worker in [process.pid for process in processes.started[1:3]]
    os.kill(worker, signal.SIGKILL)
    processes.open_gate()

    result = processes.finish(run)
    rows = sorted((row["input"], row["status"]) for row in map(json.loads, result.stdout.splitlines()))
    assert rows[-1] == ("in/d-crash.dng", "failed")
    assert (result.returncode, len(rows), result.stderr.count("\n")) == (1, 4, 1)
    assert files("out") == ["a-stall.tif", "b.tif", "c.tif"]
    convert("in", "-o", "local")
    assert all(path.read_bytes() == Path("local", path.name).read_bytes() for path in Path("out").iterdir())


def test_a_file_that_kills_every_worker_fails_alone(raw, processes, cluster, convert, files):
    raw("in/a.dng"), raw("in/b-fatal.dng", 1), raw("in/dark.dng", 2)
    processes.environment["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "0"
    address, _ = cluster(workers=2)
    options = "-o", "out", "--name", "{camera}/{stem}", "--dark", "in/dark.dng", "--keep-time"
    result = convert("in", *options, "--scheduler", address)
    assert (result.statuses, files("out")) == (["converted", "failed"], ["Acme Test 1/a.tif"])
    assert "every worker that took it died" in result.stderr
    assert convert("in/a.dng", *options).statuses == ["up-to-date"]


def test_one_worker_gets_the_work_and_a_lost_scheduler_is_reported(raw, processes, cluster):
    raw("stall.dng")
    address, scheduler = cluster(workers=1)
    processes.close_gate()
    run = processes.emdm("convert", "stall.dng", "--scheduler", address)
    assert processes.stalled() == [processes.started[1].pid]
    scheduler.kill()
    result = processes.finish(run)
    assert result.returncode == 1
    assert result.stderr == f"emdm: stall.dng: the cluster at {address} stopped answering; run again to finish\n"


def test_a_cluster_without_workers_is_not_waited_on_for_ever(raw, convert, cluster, files, monkeypatch):
    monkeypatch.setattr("emdm.batch.run.cluster.WORKER_PATIENCE", 0.9)
    raw("a.dng")
    result = convert("a.dng", "--scheduler", cluster(workers=0)[0])
    assert (result.exit_code, result.statuses, files()) == (1, ["failed"], ["a.dng"])
    assert "dask worker" in result.stderr


def test_an_unreachable_scheduler_is_one_line(raw, convert, files, monkeypatch):
    monkeypatch.setattr("emdm.batch.run.cluster.CONNECT_PATIENCE", 0.2)
    raw("a.dng")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))  # ours, and not listening
        result = convert("a.dng", "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert (result.exit_code, result.stderr.count("\n"), files()) == (2, 1, ["a.dng"])
    assert "cannot reach a Dask scheduler" in result.stderr
