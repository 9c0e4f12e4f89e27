"""Running many independent jobs: on this computer's cores, a Dask cluster, or another executor."""

import dataclasses
import io
import pickle
import queue
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

from ctspm._util.child import Child, Failure, child_of_thread, run_in_child
from ctspm._util.errors import InputError, whole
from ctspm._util.interrupts import POLL
from ctspm._util.progress import progress
from ctspm._util.threads import MOST_WORKERS, cores
from ctspm._version import __version__

Result = TypeVar("Result")

TIMEOUT = 900.0
"""Seconds that one fit may take by default."""

_MOST_SUBMITTED = 1024
"""The number of jobs that the executor has at one time. The limit keeps memory use bounded."""
_MOST_BYTES = 2**27
"""The size of those jobs together. Each stock of a long table carries the whole file."""
_FEWEST_FITS = 16
"""With fewer fits than this, starting processes takes more time than it saves."""


class WorkersLostError(InputError):
    """The whole executor has stopped. That is not the fault of any one job."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"the workers can no longer be reached: {reason}")


@contextmanager
def local(count: int | None = None) -> Iterator[Executor]:
    """Yield an executor with one child process for each core. Leaving the block ends all jobs."""
    children: list[Child] = []
    pool = ThreadPoolExecutor(
        cores() if count is None else whole("workers", count, least=1, most=MOST_WORKERS),
        initializer=lambda: children.append(child_of_thread()),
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
    """Yield the position and the result of each job as it finishes.

    A job is taken from ``jobs`` only when the executor has room for it.
    """
    check_executor(executor)
    waiting = enumerate(jobs)
    running: dict[Future[Any], int] = {}
    sizes: dict[Future[Any], int] = {}
    done: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    with ExitStack() as stack:
        pool = executor or stack.enter_context(local())
        stack.callback(lambda: [future.cancel() for future in running])
        while True:
            for position, job in islice(waiting, _MOST_SUBMITTED - len(running)):
                future = _submit(pool, content := pickled(job), timeout)
                running[future], sizes[future] = position, len(content)
                future.add_done_callback(done.put)
                if not done.empty() or sum(sizes.values()) > _MOST_BYTES:
                    break
            if not running:
                return
            del sizes[future := _next_done(done)]
            yield running.pop(future), _outcome(future)


def check_executor(executor: Any) -> None:
    """Refuse a value that is neither an executor nor ``None``."""
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "For Dask, give client.get_executor()."
        )


def _next_done(done: "queue.SimpleQueue[Future[Any]]") -> "Future[Any]":
    while True:
        with suppress(queue.Empty):
            return done.get(timeout=POLL)


def _submit(pool: Executor, job: bytes, timeout: float | None) -> "Future[bytes]":
    try:
        return pool.submit(run_in_child, job, timeout, __version__)
    except Exception as error:  # raised later, so that jobs that have already finished are kept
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


def _run_here(job: Callable[[], Result]) -> Result | Failure:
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
    """Return the results of ``count`` jobs in order. Small tasks run in this process."""
    if executor is None and (cores() == 1 or count == 1 or count * fits_each < _FEWEST_FITS):
        return [_run_here(job) for job in progress(jobs, label, count)]
    with closing(finishing(jobs, executor, TIMEOUT * max(fits_each, 1))) as finished:
        results = dict(progress(finished, label, count))
    return [results[position] for position in range(count)]


def pickled(content: Any) -> bytes:
    """Pickle a value, with the code of any class or function from the user's script or notebook."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if value is dataclasses.MISSING:  # a copy of it would count as a field's default
                return getattr, (dataclasses, "MISSING")
            return super().reducer_override(value)

    try:
        Pickler(stream := io.BytesIO()).dump(content)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"the model cannot be sent to another process ({error}). Keep open files, connections "
            "and locks out of its settings and of the global variables that its code uses."
        ) from None
    return stream.getvalue()
