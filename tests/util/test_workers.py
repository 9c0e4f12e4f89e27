import os
import pickle
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest

from ctspm import InputError
from ctspm._util import child, workers
from tests.analysis.simulation.support import wait_for
from tests.support import ROOT


def ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_hang_a_crash_or_an_error_costs_its_own_job():
    jobs = [partial(os._exit, 7), partial(divmod, 1, 0), partial(print, "noise"), partial(abs, -2)]
    with workers.local(1) as pool:
        hung = dict(workers.finishing([partial(time.sleep, 1e4)], pool, 0.5))
        found = dict(workers.finishing(jobs, pool, None))
    assert "stopped after 0.5 seconds" in hung[0].reason
    assert "exit status 7" in found[0].reason
    assert found[1].reason.startswith("ZeroDivisionError")
    assert (found[2], found[3]) == (None, 2)


def test_workers_are_reused_single_threaded_and_ended():
    jobs = [os.getpid, os.getpid, partial(os.getenv, "CTSPM_THREADS"), tempfile.mkdtemp]
    with workers.local(1) as pool:
        first, second, threads, folder = workers.gathered(jobs, 4, pool, "")
    assert first == second != os.getpid()
    assert threads == "1"
    assert ended(first)
    assert not os.path.exists(folder)


def test_an_old_worker_is_replaced(monkeypatch):
    monkeypatch.setattr(child, "_LIFETIME", 0.0)
    with ThreadPoolExecutor(1) as pool:
        first, second = workers.gathered([os.getpid] * 2, 2, pool, "")
    assert first != second
    assert ended(first)


def test_jobs_are_made_only_as_room_comes_free(monkeypatch):
    monkeypatch.setattr(workers, "_MOST_SUBMITTED", 3)
    made = []
    jobs = (made.append(k) or partial(abs, k) for k in range(20))
    with workers.local(1) as pool:
        ahead = [len(made) - done for done, _ in enumerate(workers.finishing(jobs, pool, None))]
    assert len(ahead) == 20
    assert max(ahead) <= 3


def test_a_broken_executor_is_an_error_and_no_failure_of_the_jobs():
    pool = ThreadPoolExecutor(1)
    pool.shutdown()
    with pytest.raises(InputError, match="no longer be reached"):
        workers.gathered([os.getpid] * 2, 2, pool, "")


def test_a_worker_of_another_release_refuses():
    assert (
        "0.0.0" in pickle.loads(child.run_in_child(pickle.dumps(os.getpid), None, "0.0.0")).reason
    )


def test_a_busy_worker_does_not_outlive_a_killed_parent():
    script = (
        "import os, time, functools; from ctspm._util import workers as w\n"
        "jobs = [os.getpid, functools.partial(time.sleep, 1e4)]\n"
        "with w.local(1) as pool:\n"
        "    for _, pid in w.finishing(jobs, pool, None): print(pid, flush=True)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, cwd=ROOT
    ) as parent:
        worker = int(parent.stdout.readline())
        assert not ended(worker)
        parent.kill()
    wait_for(lambda: ended(worker))
