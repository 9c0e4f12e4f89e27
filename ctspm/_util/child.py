"""Jobs in a process of their own, so that a crash or a hang costs that job alone.

Each thread that calls `isolated` keeps one such process. It is started as a program, not through
``multiprocessing``, which a Dask worker may not use and which would rerun the user's script.
"""

import os
import pickle
import queue
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ctspm._util.errors import InputError
from ctspm._version import __version__

_LIFE = 300.0
"""Seconds after which a process is replaced between jobs. That frees the code it has compiled."""

_local = threading.local()


@dataclass(frozen=True)
class Failure:
    """A job that gave no result."""

    reason: str
    bad_input: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        if isinstance(error, InputError):
            return cls(str(error), bad_input=True)
        return cls(f"{type(error).__name__}: {error}")


def _end(process: "subprocess.Popen[bytes]", scratch: str) -> None:
    process.kill()
    with suppress(OSError), process:
        pass
    shutil.rmtree(scratch, ignore_errors=True)


class Child:
    """One process, started when first needed and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False

    def _started(self) -> "subprocess.Popen[bytes]":
        old = self._process
        if old is not None:
            if old.poll() is None and time.monotonic() < self._until:
                return old
            self._finish()
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        changes = dict.fromkeys(("CTSPM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
        if (cache := os.environ.get("CTSPM_CACHE", "")).lower() not in ("", "off"):
            changes["CTSPM_CACHE"] = os.path.abspath(cache)  # a job may change folder
        scratch = tempfile.mkdtemp(prefix="ctspm-")  # a job that is killed cannot tidy up
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | changes | {"PYTHONPATH": paths, "TMPDIR": scratch},
        )
        self._finish: Any = weakref.finalize(self, _end, process, scratch)
        self._until: float = time.monotonic() + _LIFE
        return process

    def run(self, job: bytes, timeout: float | None) -> bytes:
        process, late = self._started(), threading.Event()
        assert process.stdin
        assert process.stdout

        def stop() -> None:
            late.set()
            process.kill()

        alarm = threading.Timer(timeout or threading.TIMEOUT_MAX, stop)
        alarm.daemon = True
        alarm.start()
        try:
            if self._closed:
                raise EOFError
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            answer: bytes = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._finish()
            reason = (
                f"it was stopped after {timeout:g} seconds. Allow more with --timeout."
                if late.is_set()
                else f"its process died (exit status {process.returncode}), perhaps out of memory."
            )
            answer = pickle.dumps(Failure(reason))
        finally:
            alarm.cancel()
            alarm.join()
        if late.is_set():
            self._finish()
        return answer

    def stop(self) -> None:
        """End any job now, and refuse more. Another thread may call this."""
        self._closed = True
        if self._process is not None:
            self._process.kill()

    def close(self) -> None:
        """Free the process and its files, once no job runs."""
        if self._process is not None:
            self._finish()


def own_child() -> Child:
    """That of the calling thread. It ends with the thread."""
    if not hasattr(_local, "child"):
        _local.child = Child()
    child: Child = _local.child
    return child


def isolated(job: bytes, timeout: float | None, version: str) -> bytes:
    """The pickled result, or `Failure`, of a pickled function without arguments."""
    if version != __version__:
        reason = f"the worker has ctspm {__version__}, not {version}. Install the same everywhere."
        return pickle.dumps(Failure(reason))
    return own_child().run(job, timeout)


def _leave() -> None:
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    os._exit(0)


def _run_inline() -> None:
    """JAX hands each call to another thread, which costs more than many of a fit's calls take."""
    import jax

    with suppress(AttributeError):  # a later JAX may drop the option
        jax.config.update("jax_cpu_enable_async_dispatch", False)


def serve() -> None:
    """Answer jobs from standard input. When that closes the parent is gone, so stop at once."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The pipes move aside, so that nothing a job prints or reads can touch them.
    asked, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(asked))
        finally:
            _leave()

    threading.Thread(target=listen, daemon=True).start()
    _run_inline()
    while True:
        try:
            answer = pickle.dumps(pickle.loads(jobs.get())())
        except Exception as error:
            answer = pickle.dumps(Failure.of(error))
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            _leave()
