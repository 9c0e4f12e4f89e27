"""The optimum and the bootstrap trials of a finished fit, which may come from a file."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ctspm._core import production
from ctspm._core.fit import Fit, cached_work
from ctspm._estimators.aspic import checks, dynamics
from ctspm._estimators.aspic.batches import SearchEnds
from ctspm._estimators.aspic.bootstrap import bootstrap
from ctspm._estimators.aspic.model import FISHERIES, catchability, priors_in_use
from ctspm._estimators.aspic.problem import Problem
from ctspm._estimators.aspic.search import Optimum
from ctspm._util.errors import NotApplicable

_TRIALS_FOR_ADVICE = 500


def optimum_of(fit: Any) -> Optimum:
    """The optimum that an `AspicFit` was made from."""
    cache = cached_work(fit)
    if "optimum" not in cache:
        arrays = dict(fit.state["arrays"])
        position = arrays.pop("position")
        problem = Problem(fit.stock, fit.model).changed(**arrays)
        end = replace(problem.solve(position[None], most=0)[0], converged=np.array(True))
        cache["optimum"] = Optimum(problem, end)
    return cache["optimum"]


def trial_table(problem: Problem, ends: SearchEnds) -> pd.DataFrame:
    """The rows of the summary, by trial."""
    values = problem.values(ends)
    curve = values["r"], values["K"], values["n"]
    at_fmsy = dynamics.year(values["B"], values["Fmsy"], *curve, problem.steps)[1]
    values["yield_at_Fmsy"] = values["Fmsy"] * at_fmsy
    values["equilibrium_yield"] = production.surplus(values["B"], *curve)
    for abundance in problem.data.abundances:
        name = catchability(abundance.name)
        if not len(abundance.value) and name not in priors_in_use(problem.model):
            del values[name]
        elif abundance.code in FISHERIES:
            values[f"Emsy[{abundance.name}]"] = values["Fmsy"] / values[name]
    return pd.DataFrame(values).rename_axis("trial")


def bootstrap_trials(fit: Fit) -> pd.DataFrame:
    if len(fit.state["trials"]) < 2:
        raise NotApplicable(
            "this fit has no bootstrap. For one, it must converge, with trials above 1 (BOT mode)."
        )
    return fit.state["trials"]


def trials_to_project(fit: Any) -> tuple[pd.DataFrame, list[str]]:
    """The trials of an `AspicFit`, and warnings. A fit without trials gets some, for the risks."""
    if fit.model.trials > 1 or not fit.converged:
        return fit.state["trials"], []
    cache = cached_work(fit)
    if "trials" not in cache:
        best = optimum_of(fit)
        trials = bootstrap(best, _TRIALS_FOR_ADVICE, fit.model.seed)
        detail = checks.of_trials(trials, fit.model).detail
        warning = f"The fit had no bootstrap, so one was made for this forecast. {detail}"
        cache["trials"] = trial_table(best.problem, trials.ends), [warning]
    return cache["trials"]
