"""Running jobs in a separate process, so that a crash or a hang ends only that job.

Each thread that calls `run_in_child` keeps one child process. It is started as a program, because
``multiprocessing`` would run the user's script again, and a Dask worker may not use it.
"""

import math
import os
import pickle
import queue
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ctspm._util.errors import InputError
from ctspm._version import __version__

_LIFETIME = 300.0
"""Seconds after which a child is replaced between jobs, to free the code that it has compiled."""

_PROGRAM = (
    # Ctrl-C reaches every process of a terminal, and only the parent should act on it.
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"from {__name__} import serve; serve()"
)

_of_this_thread = threading.local()


@dataclass(frozen=True)
class Failure:
    """The reason why a job gave no result."""

    reason: str
    bad_input: bool = False

    @classmethod
    def of(cls, error: BaseException) -> "Failure":
        """Describe the exception that ended a job."""
        if isinstance(error, InputError):
            return cls(str(error), bad_input=True)
        return cls(f"{type(error).__name__}: {error}")


def _kill_and_clean(process: "subprocess.Popen[bytes]", scratch: str) -> None:
    process.kill()
    with suppress(OSError), process:
        pass
    shutil.rmtree(scratch, ignore_errors=True)


class Child:
    """A process that starts when it is first needed, and again after it has died."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False

    def _running_process(self) -> "subprocess.Popen[bytes]":
        old = self._process
        if old is not None:
            if old.poll() is None and time.monotonic() < self._expiry:
                return old
            self._end_process()
        paths = os.pathsep.join(os.path.abspath(path) for path in sys.path)
        changes = dict.fromkeys(("CTSPM_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
        if (cache := os.environ.get("CTSPM_CACHE", "")).lower() not in ("", "off"):
            changes["CTSPM_CACHE"] = os.path.abspath(cache)  # a job may change the working folder
        scratch = tempfile.mkdtemp(prefix="ctspm-")  # a job that is killed cannot remove its files
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | changes | {"PYTHONPATH": paths, "TMPDIR": scratch},
        )
        self._end_process: Any = weakref.finalize(self, _kill_and_clean, process, scratch)
        self._expiry: float = time.monotonic() + _LIFETIME
        return process

    def run(self, job: bytes, timeout: float | None) -> bytes:
        """Run a pickled job for at most ``timeout`` seconds, and return its pickled result."""
        if self._stopped:
            return pickle.dumps(Failure("it was stopped."))
        process, timed_out = self._running_process(), threading.Event()
        assert process.stdin
        assert process.stdout

        def stop() -> None:
            timed_out.set()
            process.kill()

        alarm = threading.Timer(min(timeout or math.inf, threading.TIMEOUT_MAX), stop)
        alarm.daemon = True
        alarm.start()
        try:
            if self._stopped:
                raise EOFError
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            answer: bytes = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            self._end_process()
            reason = (
                f"it was stopped after {timeout:g} seconds. Allow more time with --timeout."
                if timed_out.is_set()
                else f"its process died (exit status {process.returncode}), perhaps for lack of "
                "memory."
            )
            answer = pickle.dumps(Failure(reason))
        finally:
            alarm.cancel()
            alarm.join()
        if timed_out.is_set():
            self._end_process()
        return answer

    def stop(self) -> None:
        """End the running job, and refuse further jobs. Another thread may call this."""
        self._stopped = True
        if self._process is not None:
            self._process.kill()

    def close(self) -> None:
        """End the process and remove its files. No job may be running."""
        if self._process is not None:
            self._end_process()


def child_of_thread() -> Child:
    """Return the calling thread's child process, which ends when the thread does."""
    if not hasattr(_of_this_thread, "child"):
        _of_this_thread.child = Child()
    child: Child = _of_this_thread.child
    return child


def run_in_child(job: bytes, timeout: float | None, version: str) -> bytes:
    """Call a pickled function without arguments, and return its pickled result or `Failure`."""
    if version != __version__:
        reason = (
            f"the worker has ctspm {__version__}, not {version}. Install the same release on every "
            "computer."
        )
        return pickle.dumps(Failure(reason))
    return child_of_thread().run(job, timeout)


def _exit() -> None:
    with suppress(OSError):
        os.chdir(Path(sys.argv[1]).parent)  # Windows cannot remove the working folder
    shutil.rmtree(sys.argv[1], ignore_errors=True)
    os._exit(0)


def unpickled(content: bytes) -> Any:
    """Unpickle what the parent process has sent."""
    try:
        return pickle.loads(content)
    except ImportError as error:
        raise InputError(
            f"the worker cannot import {error.name}. Install it on every computer that runs jobs, "
            "add its folder to sys.path, or define your class in the script that you run."
        ) from None


def _answer(job: bytes) -> bytes:
    try:
        return pickle.dumps(unpickled(job)())
    except Exception as error:
        return pickle.dumps(Failure.of(error))


def serve() -> None:
    """Run the jobs that arrive on standard input. If that closes the parent is gone, so exit."""
    # The pipes get new descriptors, so that nothing that a job prints or reads can disturb them.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:
            _exit()

    threading.Thread(target=listen, daemon=True).start()
    while True:
        answer = _answer(jobs.get())
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except OSError:
            _exit()
