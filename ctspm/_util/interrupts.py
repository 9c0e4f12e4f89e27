"""Making sure that Ctrl-C ends a command."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from types import FrameType
from typing import TypeVar

Result = TypeVar("Result")

POLL = 0.1
"""The longest wait of the main thread, in seconds. Windows delivers Ctrl-C only between waits."""

_LONGEST_DELAY = 3.0
"""Seconds for which Ctrl-C may be held back while a module is imported."""


def result_of(future: "Future[Result]", timeout: float = float("inf")) -> Result:
    """Return ``future.result(timeout)``, but wait in short steps so that Ctrl-C works."""
    deadline = time.monotonic() + timeout
    while not future.done() and time.monotonic() < deadline:
        with suppress(TimeoutError):
            future.exception(POLL)
    return future.result(0)


@contextmanager
def reliable_interrupts() -> Iterator[None]:
    """Turn every Ctrl-C during the block into a `KeyboardInterrupt` that reaches the caller.

    Python raises that exception in whatever code runs next, and two places are harmful. It is
    ignored in a callback of the garbage collector, and JAX installs one that runs very often during
    imports. In the import of a compiled module it can crash the process. In both cases the signal
    is sent again a moment later.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    timers: list[threading.Timer] = []
    earlier_hook = sys.unraisablehook

    def send_again() -> None:
        timers.append(timer := threading.Timer(POLL / 2, _thread.interrupt_main))
        timer.start()

    def on_signal(_: int, frame: FrameType | None) -> None:
        if not _is_importing(frame) or len(timers) * POLL / 2 > _LONGEST_DELAY:
            raise KeyboardInterrupt
        send_again()

    def on_ignored_exception(ignored: "sys.UnraisableHookArgs") -> None:
        if ignored.exc_type is KeyboardInterrupt:
            send_again()
        else:
            earlier_hook(ignored)

    sys.unraisablehook = on_ignored_exception
    signal.signal(signal.SIGINT, on_signal)
    try:
        yield
        if timers:
            raise KeyboardInterrupt
    finally:
        for timer in timers:
            timer.cancel()
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = earlier_hook


def _is_importing(frame: FrameType | None) -> bool:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None
