"""Independent fits side by side. Compiled code releases the interpreter lock, so threads do."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ctspm._util.errors import InputError
from ctspm._util.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")

_PREFIX = "ctspm-worker"


def cores() -> int:
    """How many fits may run at once: ``CTSPM_THREADS``, or the cores this process may use."""
    asked = os.environ.get("CTSPM_THREADS", "").strip()
    if asked:
        if not asked.isdecimal() or int(asked) < 1:
            raise InputError(f"CTSPM_THREADS must be a whole number above 0, not {asked!r}.")
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def each(
    function: Callable[[Item], Result], items: Sequence[Item], label: str = ""
) -> list[Result]:
    """``function`` of every item, in order. A call from inside a worker runs in that worker."""
    workers = min(cores(), len(items))
    if workers < 2 or threading.current_thread().name.startswith(_PREFIX):
        return [function(item) for item in (progress(items, label) if label else items)]
    pool = ThreadPoolExecutor(workers, thread_name_prefix=_PREFIX)
    try:
        results = pool.map(function, items)
        return list(progress(results, label, len(items)) if label else results)
    finally:
        pool.shutdown(cancel_futures=True)
