"""Running independent fits at the same time.

Threads are enough, because compiled code releases Python's interpreter lock.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from ctspm._util.errors import InputError
from ctspm._util.interrupts import result_of
from ctspm._util.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_PREFIX = "ctspm-worker"
MOST_WORKERS = 1024

_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


def cores() -> int:
    """Return how many fits may run at once: ``CTSPM_THREADS``, or else the available cores."""
    if setting := os.environ.get("CTSPM_THREADS", "").strip():
        if not setting.isdecimal() or not 1 <= float(setting) <= MOST_WORKERS:
            raise InputError(
                f"CTSPM_THREADS must be a whole number from 1 to {MOST_WORKERS}, not {setting!r}."
            )
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def each(
    function: Callable[[Item], Result], items: Sequence[Item], label: str = ""
) -> list[Result]:
    """Apply ``function`` to every item on several threads, and return the results in order.

    A ``label`` adds a progress bar. A call from one of those threads starts no further threads.
    """
    workers = min(cores(), len(items))
    if workers < 2 or threading.current_thread().name.startswith(_PREFIX):
        return [function(item) for item in (progress(items, label) if label else items)]
    pool, interrupted = ThreadPoolExecutor(workers, thread_name_prefix=_PREFIX), False
    try:
        futures = [pool.submit(function, item) for item in items]
        return list(map(result_of, progress(futures, label) if label else futures))
    except KeyboardInterrupt:
        interrupted = True
        raise
    finally:
        pool.shutdown(wait=not interrupted, cancel_futures=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep NumPy's linear algebra on one thread, so that its rounding is the same on any cores.

    The limit holds for the whole process, so the last of several fits to end lifts it.
    """
    from threadpoolctl import threadpool_limits

    with _blas_lock:
        _blas_limits.append(_blas_limits[0] if _blas_limits else threadpool_limits(1, "blas"))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_limits.pop()
            if not _blas_limits:
                limit.restore_original_limits()
