"""Fitting a grid of runs of one stock, and pooling them."""

from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from ctspm._analysis.diagnostics.scores import PEELS, Scores
from ctspm._core.model import Model
from ctspm._util.errors import flag
from ctspm._util.files import PathLike, check_free, reserving
from ctspm._util.frozen import named
from ctspm._util.workers import TIMEOUT, check_executor
from ctspm._workflows import folder
from ctspm._workflows.batch.batch import Batch, StockInput, checked_timeout
from ctspm._workflows.batch.choice import Common
from ctspm._workflows.batch.job import SCORES
from ctspm._workflows.batch.ledger import Ledger
from ctspm._workflows.batch.stocks import as_data, expanded
from ctspm._workflows.grid import files, pooling
from ctspm._workflows.grid.plan import Plan, make_plan
from ctspm._workflows.grid.result import Grid


def carry_out(
    plan: Plan,
    out: PathLike,
    overwrite: bool,
    workers: AbstractContextManager[Executor | None],
    timeout: float,
    command: str = "",
) -> tuple[Grid, int]:
    """Run a grid and write its folder. Also return the number of runs that had bad input."""
    with reserving(out) as target:
        # An earlier grid's report is replaced, since a rerun is how a grid is resumed or extended.
        replaces = flag("overwrite", overwrite) or (target / files.DOCUMENT).is_file()
        folder.check_target(target, replaces)
        check_free(target / files.ENSEMBLE, replaces)
        jobs = {
            (source.stock.name, name): ((source.stock, source.model), dict[str, Any]())
            for name, source in plan.sources.items()
        }
        batch = Batch(jobs, Common(peels=plan.peels), Ledger(target, overwrite, save_fits=True))
        if not overwrite:
            batch.resume()
        with workers as executor:  # their memory is free again before the fits are pooled
            summary = batch.run(executor, timeout)
        scored = {
            name: Scores(*row[SCORES]) if SCORES in row else None
            for (_, name), row in batch.rows.items()
        }
        result = pooling.conclude(plan, summary, scored, Path(target))
        return files.write(result, plan, target, replaces, command), batch.bad_input


def grid(
    stock: StockInput,
    out: PathLike,
    *,
    runs: Mapping[str, Model | str | Mapping[str, Any]] | Model | str | None = None,
    axes: Mapping[str, Any] | None = None,
    weights: str | Mapping[str, Any] | None = None,
    peels: int = PEELS,
    risk: Mapping[str, Any] | None = None,
    advice: Mapping[str, Any] | None = None,
    timeout: float = TIMEOUT,
    overwrite: bool = False,
    executor: Executor | None = None,
) -> Grid:
    """Fit and test a grid of runs of one stock, pool them, and write a report with the matrix.

    The runs are fitted as in `batch`. A run that fails is named, and the others are pooled. A rerun
    fits only the runs that are missing or have changed, and writes the report again.

    Args:
        stock: A `Stock`, a stock and its model, the paths of its files, or a mapping with ``files``
            and settings of `read`.
        out: The folder for the results. It is made if it does not exist.
        runs: As in `batch`. A run's settings may also hold a ``stock`` of its own.
        axes: As ``grid`` in `batch`. Every run is fitted with every combination of the levels.
        weights: ``"equal"`` (the default), ``"hindcast"``, or by axis the weights of its levels:
            ``{"shape": [2, 1], "runs": {"base": 1, "trial": 0}}``. A run has their product.
        peels: How many years to drop in each run's retrospective analysis and hindcast.
        risk: Arguments for `risk`, which set the catches and the years of the strategy matrix.
        advice: Arguments for `advise`, to add ICES's rules; ``{}`` for its defaults.
        timeout: The number of seconds after which a run is stopped. That includes its diagnostics.
        overwrite: Whether to fit every run again, and to replace files that no grid wrote.
        executor: Where to run the fits. The default is this computer's cores.

    Raises:
        InputError: If a setting is wrong, or if the runs end in different years. No fit is made.

    Example:
        ```python
        axes = {"shape": ["schaefer", "fox"]}
        result = ctspm.grid(stock, "grid", runs="observation-error", axes=axes, peels=0)
        print(result.ensemble.kobe(), result.risk.matrix())
        ```
    """
    timeout = checked_timeout(timeout)
    check_executor(executor)
    common = Common(advice=None if advice is None else named("advice", advice), peels=peels)
    plan = make_plan(expanded(as_data(stock)), common, runs, axes, weights, risk)
    return carry_out(plan, out, overwrite, nullcontext(executor), timeout)[0]
