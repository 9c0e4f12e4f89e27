"""A Dask cluster as an executor that fails, where Dask's own would wait for ever."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from ctspm._util.errors import InputError
from ctspm._util.progress import log

_PATIENCE = 10.0
"""Seconds to wait for a scheduler in connecting and in leaving."""
_SILENCE = 60.0
"""Seconds without an answer after which a scheduler counts as gone."""
_PULSE = 2.0
"""Seconds between two questions to it."""


class _Watched(Executor):
    """Cancelling a job does nothing to the cluster. Closing the client drops them all at once."""

    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, address
        self.executor: Executor = client.get_executor(pure=False)
        self.open: set[Future[Any]] = set()
        self.gone, self.ended = False, threading.Event()

    def submit(self, function: Callable[..., Any], /, *given: Any, **named: Any) -> "Future[Any]":
        own: Future[Any] = Future()
        self.open.add(own)
        if self.gone:
            self._settle(own, None)
        else:
            theirs = self.executor.submit(function, *given, **named)
            theirs.add_done_callback(partial(self._settle, own))
        return own

    def _settle(self, own: "Future[Any]", theirs: "Future[Any] | None") -> None:
        self.open.discard(own)
        with suppress(InvalidStateError):
            if theirs is None or theirs.cancelled():
                gone = f"the Dask scheduler at {self.address} has stopped answering"
                own.set_exception(BrokenExecutor(gone))
            elif (error := theirs.exception()) is not None:
                own.set_exception(error)
            else:
                own.set_result(theirs.result())

    def watch(self) -> None:
        staffed = True
        try:
            while not self.ended.is_set():
                before, staffed = staffed, bool(self.client.nthreads(callback_timeout=_SILENCE))
                if before and not staffed:
                    log.info("Waiting for workers. Start some with: dask worker %s", self.address)
                self.ended.wait(_PULSE)
        except Exception:  # a closed connection and a silence raise different ones
            self.gone = True
            for own in self.open.copy():
                self._settle(own, None)


def _connected(address: str) -> Any:
    """Dask's own time limit does not cover a port that accepts and then says nothing."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'ctspm[cluster]'.") from None
    if not address.strip():
        raise InputError("--scheduler is empty. Give an address such as tcp://127.0.0.1:8786.")
    client: Future[Any] = Future()

    def connect() -> None:
        try:
            client.set_result(Client(address, timeout=_PATIENCE, set_as_default=False))
        except Exception as error:
            client.set_exception(error)

    threading.Thread(target=connect, daemon=True).start()
    try:
        return client.result(2 * _PATIENCE)
    except Exception as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({str(error) or 'it stays silent'}). Start "
            "one with `dask scheduler`, and give the address that it prints."
        ) from None


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The workers of a Dask scheduler."""
    client = _connected(address)
    executor = _Watched(client, address)
    threading.Thread(target=executor.watch, daemon=True).start()
    try:
        yield executor
    finally:
        executor.ended.set()
        # Leaving a scheduler that is gone makes Dask log a traceback, which would bury the error.
        dask_log = logging.getLogger("distributed.client")
        was, dask_log.disabled = dask_log.disabled, True
        with suppress(OSError):
            client.close(timeout=_PATIENCE)
        dask_log.disabled = was
