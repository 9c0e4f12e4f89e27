import _thread
import gc
import importlib
import signal
import threading
from functools import partial

import pytest

from ctspm._util import threads, workers
from ctspm._util.interrupts import reliable_interrupts
from tests.analysis.simulation.support import wait_for


@pytest.fixture(autouse=True)
def usual_handler():
    """A shell makes the commands that it runs in the background ignore Ctrl-C."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def test_ctrl_c_in_a_callback_of_the_garbage_collector_is_not_lost():
    def callback(*_):
        gc.callbacks.remove(callback)
        signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), reliable_interrupts():
        gc.callbacks.append(callback)
        gc.collect()
        wait_for(lambda: False)


def test_ctrl_c_waits_for_the_end_of_an_import(tmp_path, monkeypatch):
    (tmp_path / "interrupted.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    monkeypatch.syspath_prepend(tmp_path)
    imported = []
    with pytest.raises(KeyboardInterrupt), reliable_interrupts():
        imported.append(importlib.import_module("interrupted"))
        wait_for(lambda: False)
    assert imported


def test_ctrl_c_is_seen_while_threads_or_processes_work(monkeypatch):
    """As on Windows, `interrupt_main` does not end a wait that has no timeout."""
    monkeypatch.setenv("CTSPM_THREADS", "2")
    release, ended = threading.Event(), []
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        threads.each(lambda _: ended.append(release.wait(60)), [1, 2])
    assert not ended
    release.set()
    threading.Timer(0.2, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        next(workers.finishing([partial(wait_for, bool)], None, None))
