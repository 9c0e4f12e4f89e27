"""A function in lanes: compiled once, kept on disk, and run on tables that are used again."""

import threading
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np

from ctspm._numerics import cache, compiled
from ctspm._numerics.lanes.table import Table
from ctspm._util.progress import log

_FEWEST_ROWS = 1536
"""Room for 80 years at 16 steps a year. Rows that are never used take no memory."""
_MOST_BYTES = 2**26
"""Of the tables of one call. A longer problem takes one lane at a time."""
_ALIGNMENT = 64

_lock = threading.RLock()
_programs: dict[Hashable, "Program"] = {}


def program(
    name: Hashable,
    build: Callable[[], compiled.Function],
    traced: Sequence[str],
    tables: Mapping[str, Table],
) -> "Program":
    """The program of this name. `compiled.program` describes the first three arguments.

    The function takes the ``tables`` in order, and returns them. `translate` has its rules.
    """
    return _programs.setdefault(name, Program(name, build, traced, tables))


def _aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _ALIGNMENT, np.uint8)
    first = -memory.ctypes.data % _ALIGNMENT
    return memory[first : first + size].view(dtype).reshape(shape)


class Workspace(dict[str, np.ndarray]):
    """A program's tables by name. Their axes are row, column and, unless common, lane.

    They hold whatever the last call left. ``owner`` is free for the caller to note whose common
    tables those are.
    """

    def __init__(self, tables: Mapping[str, Table], rows: int, lanes: int) -> None:
        for name, table in tables.items():
            shape = rows, table.columns, *([] if table.common else [lanes])
            self[name] = _aligned(shape, table.dtype)
        self.rows, self.lanes = rows, lanes
        self.owner: object = None
        self._list = np.array([(table.ctypes.data, rows - 1) for table in self.values()], np.uint64)
        self.address = self._list.ctypes.data
        self._used = 0

    def for_rows(self, rows: int) -> "Workspace":
        """Touch the rows first. A masked load from memory that was never used is very slow."""
        if rows > self._used:
            for table in self.values():
                table[self._used : rows] = 0
            self._used = rows
        return self


class Program:
    """Threads can share a program, because each takes a workspace of its own."""

    def __init__(
        self,
        name: Hashable,
        build: Callable[[], compiled.Function],
        traced: Sequence[str],
        tables: Mapping[str, Table],
    ) -> None:
        self.name, self.build, self.traced, self.tables = name, build, traced, tables
        self._row_bytes = 8 * sum(table.columns for table in tables.values())
        self._kernels: dict[int, Callable[[int, int], None]] | None = None
        self._free: dict[int, list[Workspace]] = {}

    @property
    def kernels(self) -> dict[int, Callable[[int, int], None]]:
        """The machine code by its number of lanes. There is none if it cannot be made."""
        if self._kernels is None:
            with _lock:
                if self._kernels is None:
                    self._kernels = self._make()
        return self._kernels

    def _make(self) -> dict[int, Callable[[int, int], None]]:
        try:
            from ctspm._numerics.lanes import machine

            return {lanes: self._kernel(machine, lanes) for lanes in (1, machine.width())}
        except Exception as error:  # JAX raises it again, if the function is at fault
            log.info("The model cannot run in vector lanes (%s), so fits will be slower.", error)
            return {}

    def _kernel(self, machine: Any, lanes: int) -> Callable[[int, int], None]:
        modules = [*self.traced, "ctspm._numerics.lanes.translate", machine.__name__]
        label = repr((self.name, dict(self.tables), lanes, machine.identity()))
        if (key := cache.key(label, modules)) and (stored := cache.fetch(key)):
            with suppress(Exception):  # whatever is wrong with it, compiling again cures it
                return machine.load(stored, lanes)
        kernel = machine.load(code := machine.compile_text(self.text, lanes), lanes)
        if key:
            cache.store(key, code)
        return kernel

    @cached_property
    def text(self) -> str:
        """The function in LLVM's assembly language. Only this needs JAX."""
        log.info(compiled.WAITING)
        from ctspm._numerics.lanes.translate import translate

        return translate(self.build(), list(self.tables.values()))

    def most_lanes(self, rows: int) -> int:
        """How many sets one call can take, if its tables have this many rows."""
        widest = max(self.kernels, default=1)
        return widest if widest * rows * self._row_bytes <= _MOST_BYTES else 1

    def take(self, rows: int, sets: int) -> Workspace:
        """Tables of at least this many rows, for this many sets. Give them back with `release`."""
        lanes = 1 if sets == 1 else self.most_lanes(rows)
        with suppress(IndexError):
            if (workspace := self._free.setdefault(lanes, []).pop()).rows >= rows:
                return workspace.for_rows(rows)
        capacity = _FEWEST_ROWS
        while capacity < rows:
            capacity *= 2
        return Workspace(self.tables, capacity, lanes).for_rows(rows)

    def release(self, workspace: Workspace) -> None:
        self._free[workspace.lanes].append(workspace)

    def run(self, workspace: Workspace, sets: int) -> None:
        """Run the function in the first lanes. It changes the tables in place."""
        if kernel := self.kernels.get(workspace.lanes):
            kernel(workspace.address, (1 << sets) - 1)
            return
        tables = [table.reshape(table.shape[:2]) for table in workspace.values()]
        results = compiled.program(self.name, self.build, self.traced)(*tables)
        for table, result in zip(tables, results, strict=True):
            table[:] = result
