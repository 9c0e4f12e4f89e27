"""A real Dask cluster of two worker processes, on loopback."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import ctspm
from ctspm._util import cluster as dask_workers
from tests.analysis.simulation.support import Unruly, wait_for, write_stocks
from tests.support import ROOT, run

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster():
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **settings) as started:
        yield started


@pytest.fixture(scope="module")
def files(tmp_path_factory, fit):
    return write_stocks(tmp_path_factory.mktemp("stocks"), fit, 12)


@pytest.fixture(scope="module")
def serial(files, tmp_path_factory, pool):
    out = tmp_path_factory.mktemp("serial")
    assert set(ctspm.batch(files, out, executor=pool)["status"]) == {"converged"}
    return (out / "summary.csv").read_text()


def test_a_batch_that_is_killed_and_rerun_equals_a_serial_one(
    cluster, files, serial, tmp_path, capsys
):
    words = ["batch", *files, "--out", tmp_path, "--scheduler", cluster.scheduler_address]

    def rows():
        return {path: path.stat().st_mtime_ns for path in tmp_path.glob("batch-rows/stock*.json")}

    with subprocess.Popen([sys.executable, "-m", "ctspm", *words], cwd=ROOT) as batch:
        wait_for(rows)
        batch.kill()
    finished = rows()
    assert len(finished) < len(files)
    assert "not run" in (tmp_path / "summary.csv").read_text()
    assert run(capsys, *words).status == 0
    assert (tmp_path / "summary.csv").read_text() == serial
    assert finished.items() < rows().items()


def test_self_tests_and_closed_loops_equal_serial_ones(cluster, fit):
    def results(executor):
        test = ctspm.self_test(fit, replicates=3, seed=5, executor=executor)
        loop = ctspm.closed_loop(fit, ["ices"], years=2, replicates=2, seed=5, executor=executor)
        return test.refits(), loop.by_year()

    with dask_workers.cluster(cluster.scheduler_address) as executor:
        for there, here in zip(results(executor), results(None), strict=True):
            assert len(here)
            assert there.equals(here)


def test_a_batch_whose_worker_is_killed_equals_a_serial_one(cluster, files, serial, tmp_path):
    gate, out = tmp_path / "gate", tmp_path / "out"
    gate.mkdir()
    model = Unruly(waits=ctspm.read(files[3]).name, gate=str(gate))
    with (
        dask_workers.cluster(cluster.scheduler_address) as executor,
        ThreadPoolExecutor(1) as aside,
    ):
        batch = aside.submit(ctspm.batch, files, out, runs=model, executor=executor)
        try:
            worker = int(wait_for(lambda: os.listdir(gate))[0].split("-")[0])
            assert worker in {nanny.pid for nanny in cluster.workers.values()}
            psutil.Process(worker).kill()
            wait_for(lambda: len(os.listdir(gate)) == 2)
        finally:
            (gate / "open").touch()
        batch.result()
    assert (out / "summary.csv").read_text() == serial


@pytest.mark.parametrize("listens", [False, True])
def test_a_scheduler_that_never_answers_is_bad_input(listens, files, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(dask_workers, "_CONNECT_TIMEOUT", 0.2)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        address = f"tcp://127.0.0.1:{port.getsockname()[1]}"
        done = run(capsys, "batch", files[0], "--out", tmp_path / "out", "--scheduler", address)
    assert done.status == 2
    assert f"no Dask scheduler answers at {address}" in done.err
    assert not (tmp_path / "out").exists()


ALONE = """
import time, distributed
settings = {"n_workers": 0, "dashboard_address": None}
with distributed.LocalCluster(host="127.0.0.1", protocol="tcp", **settings) as cluster:
    print(cluster.scheduler_address, flush=True)
    time.sleep(300)
"""


@pytest.mark.parametrize("fate", ["kill", "suspend"])
def test_a_scheduler_that_dies_or_freezes_ends_the_batch_with_its_rows_kept(
    fate, files, serial, tmp_path, pool, monkeypatch
):
    ctspm.batch(files[:2], tmp_path, executor=pool)
    with subprocess.Popen([sys.executable, "-c", ALONE], stdout=subprocess.PIPE) as scheduler:
        try:
            address = scheduler.stdout.readline().decode().strip()
            with dask_workers.cluster(address) as executor, ThreadPoolExecutor(1) as aside:
                batch = aside.submit(ctspm.batch, files[:4], tmp_path, executor=executor)
                wait_for(lambda: len(executor.pending) == 2)
                for name in ("_CONNECT_TIMEOUT", "_ANSWER_TIMEOUT"):
                    monkeypatch.setattr(dask_workers, name, 0.3)
                getattr(psutil.Process(scheduler.pid), fate)()
                with pytest.raises(ctspm.InputError, match=r"stopped answering. 2 of 4 rows"):
                    batch.result()
        finally:
            scheduler.kill()
    rows = (tmp_path / "summary.csv").read_text().splitlines()
    assert rows[:3] == serial.splitlines()[:3]
    assert ["not run" in row for row in rows[3:]] == [True, True]


def test_without_dask_the_extra_is_named(files, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    done = run(capsys, "batch", files[0], "--out", tmp_path, "--scheduler", "unused")
    assert (done.status, "ctspm[cluster]" in done.err) == (2, True)
