"""Many independent jobs on an executor: this machine's cores, a Dask cluster, or the user's own."""

import pickle
import queue
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, TypeVar

from ctspm._util.child import Child, Failure, isolated, own_child
from ctspm._util.errors import InputError, whole
from ctspm._util.progress import progress
from ctspm._util.threads import cores
from ctspm._version import __version__

Result = TypeVar("Result")

TIMEOUT = 900.0
"""Seconds that one fit may take by default."""

_AHEAD = 1024
"""Jobs handed to the executor at a time. It bounds memory, and the size of cluster kept busy."""
_FEW = 16
"""Fewer fits than this do not repay starting processes."""


class WorkersLostError(InputError):
    """The executor as a whole has stopped, which says nothing about any job."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"the workers can no longer be reached: {reason}")


@contextmanager
def local(count: int | None = None) -> Iterator[Executor]:
    """A thread for each core, to tend a process. Leaving the block ends every job."""
    children: list[Child] = []
    pool = ThreadPoolExecutor(
        cores() if count is None else whole("workers", count, least=1, most=1024),
        initializer=lambda: children.append(own_child()),
    )
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for child in children:
            child.stop()
        pool.shutdown()
        for child in children:
            child.close()


def finishing(
    jobs: Iterable[Callable[[], Result]], executor: Executor | None, timeout: float | None
) -> Generator[tuple[int, Result | Failure], None, None]:
    """The place and the result of each job, as they finish. Jobs are made only when needed."""
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "For Dask, give client.get_executor()."
        )
    waiting = enumerate(jobs)
    running: dict[Future[Any], int] = {}
    done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    with ExitStack() as stack:
        pool = executor or stack.enter_context(local())
        stack.callback(lambda: [future.cancel() for future in running])
        while True:
            for at, job in islice(waiting, _AHEAD - len(running)):
                future = _submitted(pool, pickle.dumps(job), timeout)
                running[future] = at
                future.add_done_callback(done.put)
                if not done.empty():
                    break
            if not running:
                return
            future = done.get()
            yield running.pop(future), _outcome(future)


def _submitted(pool: Executor, job: bytes, timeout: float | None) -> "Future[bytes]":
    try:
        return pool.submit(isolated, job, timeout, __version__)
    except Exception as error:  # as a future, so that jobs which finished earlier come first
        failed: Future[bytes] = Future()
        failed.set_exception(BrokenExecutor(error))
        return failed


def _outcome(future: "Future[bytes]") -> Any:
    if future.cancelled():
        raise WorkersLostError("the executor cancelled its jobs, as Dask does without a scheduler.")
    error = future.exception()
    if isinstance(error, BrokenExecutor):
        raise WorkersLostError(f"{str(error).rstrip('.')}.")
    if error is not None:
        return Failure(f"the executor lost it ({Failure.of(error).reason}).")
    return pickle.loads(future.result())


def _here(job: Callable[[], Result]) -> Result | Failure:
    try:
        return job()
    except Exception as error:
        return Failure.of(error)


def gathered(
    jobs: Iterable[Callable[[], Result]],
    count: int,
    executor: Executor | None,
    label: str,
    fits_each: int = 1,
) -> list[Result | Failure]:
    """The result of each of ``count`` jobs, in order."""
    if executor is None and (cores() == 1 or count == 1 or count * fits_each < _FEW):
        return [_here(job) for job in progress(jobs, label, count)]
    found = dict(progress(finishing(jobs, executor, TIMEOUT * max(fits_each, 1)), label, count))
    return [found[at] for at in range(count)]
