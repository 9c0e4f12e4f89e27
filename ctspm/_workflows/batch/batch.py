"""Fitting many stocks, or one stock under many settings."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ctspm._analysis.advice.advise import advice_arguments
from ctspm._core.jobs import with_user_classes
from ctspm._core.model import Model
from ctspm._core.stock import Stock
from ctspm._core.tables import HEADLINE, limit_columns
from ctspm._io.runs import Settings, named_runs
from ctspm._util.child import Failure
from ctspm._util.errors import InputError, flag, number
from ctspm._util.files import PathLike, reserving
from ctspm._util.frozen import named
from ctspm._util.progress import log, progress
from ctspm._util.workers import TIMEOUT, WorkersLostError, check_executor, finishing
from ctspm._workflows.batch.choice import Common
from ctspm._workflows.batch.job import ERROR, NOT_RUN, SCORES, Job, work
from ctspm._workflows.batch.ledger import SUMMARY, Key, Ledger
from ctspm._workflows.batch.stocks import Data, Files, named_stocks, stocks_in_column

_TEXT = ["stock", "run", "file", "method", "status", "verdict", "error"]
_NUMBERS = ["objective", "final_time", *limit_columns(dict.fromkeys(HEADLINE, (0, 0, 0)))]
_SUMMARY_INTERVAL = 10.0
"""While a batch runs, its summary is written again after at least this many seconds."""

StockInput = PathLike | Sequence[PathLike] | Mapping[str, Any] | Stock | tuple[Stock, Model]


class Batch:
    """The rows of a batch: one for each stock under each run."""

    def __init__(
        self, plan: Mapping[Key, tuple[Data, Settings]], common: Common, ledger: Ledger
    ) -> None:
        self.plan, self.common, self.ledger = plan, common, ledger
        self.rows: dict[Key, dict[str, Any]] = {key: {"status": NOT_RUN} for key in plan}
        self.bad_input = 0

    def _fail(self, key: Key, failure: Failure) -> None:
        """Record an error. It gets no fingerprint, so a rerun tries that row again."""
        self.rows[key] = self.ledger.record(
            key, "", {"status": ERROR, "error": failure.reason}, None
        )
        self.bad_input += failure.bad_input

    def _jobs(self) -> Iterator[tuple[Key, Job]]:
        """Yield the jobs that have no result yet."""
        for key in [key for key, row in self.rows.items() if row["status"] == NOT_RUN]:
            try:
                yield key, Job.of(*self.plan[key], self.common)
            except InputError as error:
                self._fail(key, Failure.of(error))

    def resume(self) -> None:
        """Take over the rows of an earlier batch whose data and settings are unchanged."""
        kept = 0
        for key, job in self._jobs():
            if row := self.ledger.finished(key, job.fingerprint()):
                self.rows[key], kept = row, kept + 1
        if kept:
            log.info("%d of %d rows are unchanged, and are kept.", kept, len(self.rows))

    def run(self, executor: Executor | None, timeout: float) -> pd.DataFrame:
        """Run the jobs that have no result yet, and return the summary."""
        sent: list[tuple[Key, str]] = []

        def sending() -> Iterator[Callable[[], tuple[dict[str, Any], bytes | None]]]:
            for key, job in self._jobs():
                sent.append((key, job.fingerprint()))
                yield partial(work, job, self.ledger.save_fits)

        count = sum(row["status"] == NOT_RUN for row in self.rows.values())
        due = self._summarise()
        try:
            with closing(finishing(with_user_classes(sending()), executor, timeout)) as results:
                for position, result in progress(results, "Batch", count):
                    key, fingerprint = sent[position]
                    if isinstance(result, Failure):
                        self._fail(key, result)
                    else:
                        self.rows[key] = self.ledger.record(key, fingerprint, *result)
                    due = self._summarise() if time.monotonic() > due else due
        except BaseException as error:
            self._summarise()
            if not isinstance(error, WorkersLostError):
                raise
            kept = sum(row["status"] != NOT_RUN for row in self.rows.values())
            raise InputError(
                f"{error} {kept} of {len(self.rows)} rows are finished, and kept in "
                f"{self.ledger.folder}. Run the same command again to do the rest."
            ) from None
        try:
            self.ledger.summarise(table := self.table())
        except InputError as error:
            raise InputError(f"{error} All rows are kept, so a rerun needs no new fits.") from None
        return table

    def _summarise(self) -> float:
        """Write the summary if no other program locks it, and return the time to do so again."""
        began = time.monotonic()
        try:
            self.ledger.summarise(self.table())
        except InputError as error:
            log.info("%s", error)
        return began + max(_SUMMARY_INTERVAL, 50 * (time.monotonic() - began))

    def table(self) -> pd.DataFrame:
        """Return the summary of the rows so far."""
        files = {key: str(data) for key, (data, _) in self.plan.items() if isinstance(data, Files)}
        table = pd.DataFrame(
            {"stock": stock, "run": run, "file": files.get((stock, run))} | row
            for (stock, run), row in self.rows.items()
        ).drop(columns=SCORES, errors="ignore")
        last = [name for name in ("reasons", "fit") if name in table]
        last += ["failed_checks", "warnings"]
        advice = [name for name in table if name not in (*_TEXT, *_NUMBERS, *last)]
        advice.sort(key=lambda name: name == "supported")  # last, so that it is beside the reasons
        table = table.reindex(columns=[*_TEXT, *_NUMBERS, *advice, *last])
        for name in (*_TEXT, *last):
            table[name] = [_encodable(x) if isinstance(x, str) else "" for x in table[name]]
        return table


def _encodable(text: str) -> str:
    """Escape the bytes in a file's name that are not valid characters."""
    return text.encode(errors="backslashreplace").decode()


def prepare(
    stocks: Any,
    out: PathLike,
    common: Common,
    runs: Any,
    grid: Mapping[str, Any] | None,
    save_fits: bool,
    overwrite: bool,
    stock_column: str | None,
) -> Batch:
    """Check the stocks and the runs, and find the rows that need not be done again."""
    by_name, listed = named_stocks(stocks, Path(out, SUMMARY)), named_runs(runs, grid)
    if stock_column is not None:
        by_name = stocks_in_column(by_name, stock_column, common.reading)
    if common.advice is not None:
        advice_arguments(common.advice)
    plan = {
        (stock, name): (data, run.settings)
        for stock, data in by_name.items()
        for name, run in listed.items()
    }
    ledger = Ledger(out, flag("overwrite", overwrite), flag("save_fits", save_fits))
    prepared = Batch(plan, common, ledger)
    if not overwrite:
        prepared.resume()
    return prepared


def checked_timeout(timeout: Any) -> float:
    """Check the time that one fit may take, and return it in seconds."""
    return number("timeout, in seconds,", timeout, above=0, most=1e6)


def batch(
    stocks: Iterable[StockInput] | Mapping[str, StockInput] | StockInput,
    out: PathLike,
    *,
    runs: Mapping[str, Model | str | Mapping[str, Any]] | Model | str | None = None,
    grid: Mapping[str, Any] | None = None,
    advice: Mapping[str, Any] | None = None,
    save_fits: bool = False,
    timeout: float = TIMEOUT,
    overwrite: bool = False,
    executor: Executor | None = None,
    stock_column: str | None = None,
) -> pd.DataFrame:
    """Fit every stock under every run, and write ``summary.csv`` with a row for each.

    Each row is saved when it finishes. A rerun does only the rows that are missing, have changed or
    ended in an error. A bad file, a crash or a fit that hangs affects only its own row.

    Args:
        stocks: Files of any kind that the command line opens, stocks, or pairs of a stock and its
            model. A folder, or a pattern such as ``"stocks/*.csv"``, stands for its files. A stock
            of several files is a list of them, or a mapping with ``files`` and settings of `read`.
        out: The folder for the results. It is made if it does not exist.
        runs: A model or the name of a method, or a mapping from names to several of them. A run may
            also be a mapping of settings, such as ``method``, that change each stock's own model.
            Its ``data`` holds settings of `read`, where ``index`` chooses among the indices.
        grid: Values to try in every combination, by setting:
            ``{"shape": ["fox", 2], "fixed": {"r": [0.3, 0.5]}}``. An entry may also name its
            levels: ``{"growth": {"slow": {"fixed": {"r": 0.2}}, "free": {}}}``.
        advice: Arguments for `advise`, to add each scenario's catch; ``{}`` for its defaults.
        save_fits: Whether to save each fit in the subfolder ``fits``.
        timeout: The number of seconds after which a fit is stopped.
        overwrite: Whether to do every row again, and to replace a summary that no batch wrote.
        executor: Where to run the fits. The default is this computer's cores.
        stock_column: The column that names the stock of each row, if the files hold many stocks.

    Returns:
        The summary, in the order given. Only a fit that converged has numbers.

    Example:
        ```python
        import tempfile

        with tempfile.TemporaryDirectory() as out:
            table = ctspm.batch(stock, out, grid={"shape": ["schaefer", "fox"]})
        print(table[["run", "status", "MSY"]])
        ```
    """
    timeout = checked_timeout(timeout)
    common = Common(advice=None if advice is None else named("advice", advice))
    check_executor(executor)
    with reserving(out):
        prepared = prepare(stocks, out, common, runs, grid, save_fits, overwrite, stock_column)
        return prepared.run(executor, timeout)
