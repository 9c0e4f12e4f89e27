"""An executor for a Dask cluster. It fails if the scheduler is gone, where Dask would wait."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ctspm._util.errors import InputError
from ctspm._util.interrupts import result_of
from ctspm._util.progress import log

_CONNECT_TIMEOUT = 10.0
"""Seconds to wait for a scheduler when connecting and when disconnecting."""
_ANSWER_TIMEOUT = 60.0
"""Seconds without an answer after which a scheduler counts as gone."""
_CHECK_INTERVAL = 2.0
"""Seconds between two checks that the scheduler answers."""


class _ClusterExecutor(Executor):
    """Cancelling a job has no effect on the cluster. Closing the client cancels all jobs."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.executor: Executor = client.get_executor(pure=False)
        self.pending: set[Future[Any]] = set()
        self.gone, self.ended = False, threading.Event()

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> "Future[Any]":
        future: Future[Any] = Future()
        self.pending.add(future)
        if self.gone:
            self._pass_on(future, None)
        else:
            remote = self.executor.submit(function, *args, **kwargs)
            remote.add_done_callback(partial(self._pass_on, future))
        return future

    def _pass_on(self, future: "Future[Any]", remote: "Future[Any] | None") -> None:
        self.pending.discard(future)
        with suppress(InvalidStateError):
            if remote is None or remote.cancelled():
                gone = f"the Dask scheduler at {self.address} has stopped answering"
                future.set_exception(BrokenExecutor(gone))
            elif (error := remote.exception()) is not None:
                future.set_exception(error)
            else:
                future.set_result(remote.result())

    def watch(self) -> None:
        has_workers = True
        try:
            while not self.ended.is_set():
                had_workers = has_workers
                has_workers = bool(self.client.nthreads(callback_timeout=_ANSWER_TIMEOUT))
                if had_workers and not has_workers:
                    log.info("Waiting for workers. Start some with: dask worker %s", self.address)
                self.ended.wait(_CHECK_INTERVAL)
        except Exception:  # a closed connection and a timeout raise different exceptions
            self.gone = True
            for future in self.pending.copy():
                self._pass_on(future, None)


def _connect(address: str) -> Any:
    """Connect to a scheduler. Dask's own timeout misses a port that accepts but never answers."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: pip install "ctspm[cluster]".') from None
    if not address.strip():
        raise InputError("--scheduler is empty. Give an address such as tcp://127.0.0.1:8786.")
    client: Future[Any] = Future()

    def connect() -> None:
        try:
            client.set_result(Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False))
        except Exception as error:
            client.set_exception(error)

    threading.Thread(target=connect, daemon=True).start()
    try:
        return result_of(client, 2 * _CONNECT_TIMEOUT)
    except Exception as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({str(error) or 'no answer in time'}). Start "
            "one with `dask scheduler`, and give the address that it prints."
        ) from None


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """Yield an executor that runs jobs on the workers of a Dask scheduler."""
    client = _connect(address)
    executor = _ClusterExecutor(client, address)
    threading.Thread(target=executor.watch, daemon=True).start()
    try:
        yield executor
    finally:
        executor.ended.set()
        # If the scheduler is gone, Dask logs a long traceback that would hide our error.
        dask_log = logging.getLogger("distributed.client")
        was_disabled, dask_log.disabled = dask_log.disabled, True
        with suppress(OSError):
            client.close(timeout=_CONNECT_TIMEOUT)
        dask_log.disabled = was_disabled
