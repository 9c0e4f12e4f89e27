"""The closed-loop test of advice rules, also called management strategy evaluation."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ctspm._analysis.advice.advise import named_rules
from ctspm._analysis.advice.rules import MOST_RATIO, Rule
from ctspm._analysis.simulation.age_structured import AgeStructured
from ctspm._analysis.simulation.loop_settings import LoopSettings
from ctspm._analysis.simulation.procedure import Year, run_replicate
from ctspm._analysis.simulation.refits import MOST_REPLICATES, chosen_model, count_checks
from ctspm._analysis.simulation.simulate import check_truth
from ctspm._core.fit import Fit
from ctspm._core.jobs import with_user_classes
from ctspm._core.model import Model
from ctspm._core.tables import STATUS
from ctspm._util.child import Failure
from ctspm._util.display import Displayed, View, figure, percent
from ctspm._util.errors import InputError, NotApplicable, number, whole
from ctspm._util.frozen import FrozenMap
from ctspm._util.workers import gathered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERFECT = "perfect"
_MOST_REASONS = 5
_USUAL_RULES = ("Fmsy", "msyHockeyStick", "ices")


@dataclass(frozen=True, eq=False, repr=False)
class ClosedLoop(Displayed):
    """The effect of each advice rule on the true stock. `ctspm.closed_loop` returns it.

    Attributes:
        rules: The rules that were tested, by name.
        limit: The B/Bmsy that the risks refer to.
        replicates: How many true stocks each rule managed.
        assumptions: How the loop was run, including what happened if an assessment failed.
        warnings: Assessments that failed or failed a check, quotas that could not be taken, and
            replicates that could not be run.
        unit: The unit of catch, if it is known.

    Example:
        ```python
        loop = ctspm.closed_loop(fit, years=5, replicates=3, model="perfect")
        print(loop.table()[["risk", "yield"]])
        ```
    """

    rules: Mapping[str, Rule]
    limit: float
    replicates: int
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    unit: str
    _years: pd.DataFrame

    def by_year(self) -> pd.DataFrame:
        """By rule, replicate and year: advice, catch, true F/Fmsy, and true B/Bmsy at its end.

        If the fallback rule set the advice, ``failure`` gives the reason.
        """
        return self._years.copy()

    def table(self) -> pd.DataFrame:
        """By rule: risk, yield and its variability, with Monte Carlo standard errors.

        ``risk`` is the share of all years that end below the limit, ``worst_year`` the highest
        share in any one year, and ``ever`` the share of replicates that fall below it. ``yield`` is
        the mean yearly catch, and ``variability`` the median of a replicate's mean change in catch
        between years over its mean catch. Status is the median in the last year. ``fallback`` is
        the share of assessments that failed.
        """
        rows = {}
        for name, years in self._years.groupby("rule", sort=False):
            wide = years.pivot(index="replicate", columns="year", values=["catch", *STATUS])
            low, catch = wide["B/Bmsy"] < self.limit, wide["catch"]
            change = catch.diff(axis=1).abs().mean(axis=1) / catch.mean(axis=1)
            rows[name] = {
                "risk": low.mean(axis=1).mean(),
                "risk_se": low.mean(axis=1).sem(),
                "worst_year": low.mean().max(),
                "ever": low.any(axis=1).mean(),
                "yield": catch.mean(axis=1).mean(),
                "yield_se": catch.mean(axis=1).sem(),
                "variability": change.median(),
                **{status: wide[status].iloc[:, -1].median() for status in STATUS},
                "fallback": (years["failure"] != "").sum() / years["assessed"].sum(),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("rule")

    def plot(self) -> "Figure":
        """Plot biomass and catch under each rule, and yield against risk and variability."""
        from ctspm._analysis.simulation.figures import closed_loop

        return closed_loop(self)

    def _view(self) -> View:
        table = self.table()
        brief = table.drop(columns=["risk_se", "yield_se"])
        for name in ("worst_year", "ever", "variability", "fallback"):
            brief[name] = table[name].map(percent)
        for name, shown in (("risk", "{:.1%}".format), ("yield", figure)):
            pairs = zip(table[name], table[f"{name}_se"], strict=True)
            brief[name] = [
                shown(x) + ("" if math.isnan(se) else f" ± {shown(se)}") for x, se in pairs
            ]
        years = self._years["year"]
        caution = (
            f"Where none of {self.replicates} replicates fell below the limit, the chance of ever "
            f"doing so may still be {1 - 0.05 ** (1 / self.replicates):.0%} (95% upper limit)."
        )
        title = (
            f"Risk of biomass below {self.limit:g} Bmsy, yield a year (± Monte Carlo standard "
            "error) and final status"
        )
        return View(
            "Closed-loop test",
            f"{self.replicates} replicates, from {years.min():.7g} to {years.max() + 1:.7g}.",
            {
                "rules": (title, brief.rename(columns={"worst_year": "worst year"})),
                "caution": ("", caution if (table["ever"] == 0).any() else ""),
                "assumptions": ("Assumptions", self.assumptions),
            },
            self.warnings,
        )


def _warnings(years: pd.DataFrame) -> list[str]:
    failed, total = Counter(filter(None, years["failure"])), years["assessed"].sum()
    reasons = failed.most_common(_MOST_REASONS)
    if others := failed.total() - sum(times for _, times in reasons):
        reasons.append(("for other reasons, which the table by year gives.", others))
    not_taken = years.groupby("rule", sort=False)["quota_not_taken"].mean()
    lines = [
        f"{times} of {total} assessments failed, so the fallback set the quota: {why}"
        for why, times in reasons
    ]
    if doubtful := years["failed_checks"].map(bool).sum():
        lines.append(
            f"{doubtful} of {total} assessments converged but failed a check of the data or the "
            f"fit ({count_checks(years['failed_checks'])}). They set the quota nevertheless."
        )
    return lines + [
        f"Rule {name}: in {share:.1%} of years, the highest F could not take the quota."
        for name, share in not_taken[not_taken > 0].items()
    ]


def closed_loop(
    truth: Fit | AgeStructured,
    rules: Mapping[str, Rule | str | Mapping[str, Any]] | Sequence[Rule | str] | None = None,
    *,
    years: int = 20,
    replicates: int = 50,
    model: Model | str | None = None,
    limit: float = 0.3,
    every: int = 1,
    lag: int = 0,
    fallback: float = 1.0,
    implementation_sd: float = 0.0,
    min_catch: float = 0.01,
    seed: int = 0,
    executor: Executor | None = None,
) -> ClosedLoop:
    """Test advice rules by managing a simulated stock with them.

    Each year the model is refitted to new data, the rule sets a quota, and the quota is taken from
    the true stock. All rules get the same true stocks, process noise and observation errors.

    Args:
        truth: The operating model: a converged fit or an age-structured stock. Each replicate
            draws its true stock from the fit's uncertainty.
        rules: As in `advise`. By default ``Fmsy``, ``msyHockeyStick`` and ``ices``. The current F
            or catch is that at the start of the loop.
        years: The number of years of management.
        replicates: The number of true stocks.
        model: The assessment model. The default is the fit's model, or else the state-space model.
            ``"perfect"`` applies the rules to the true state, without any fit.
        limit: The biomass limit, as B/Bmsy.
        every: Years between assessments. The quota is constant between them.
        lag: Years between the end of the data and the start of the year of the advice.
        fallback: If an assessment fails, the advice is the last quota times this.
        implementation_sd: The sd of each year's log catch. The mean catch equals the quota.
        min_catch: The catch that is taken even during a closure, as a share of the mean past catch.
        seed: The seed of all random numbers. The result does not depend on the executor.
        executor: Where to run the replicates. By default they use this computer's cores.

    Example:
        ```python
        print(ctspm.closed_loop(fit, ["Fmsy", "ices"], years=2, replicates=1))
        ```
    """
    check_truth(truth)
    settings = LoopSettings(
        replace(truth),  # a copy has no cached work, so it acts alike here and in a worker
        FrozenMap(named_rules(_USUAL_RULES if rules is None else rules)),
        None if isinstance(model, str) and model == PERFECT else chosen_model(model, truth),
        whole("years", years, least=1, most=500),
        whole("every", every, least=1, most=500),
        whole("lag", lag, most=20),
        number("fallback", fallback, least=0, most=1000),
        number("implementation_sd", implementation_sd, least=0, most=1),
        number("min_catch", min_catch, above=0, most=1),
        whole("seed", seed),
    )
    limit = number("limit, as B/Bmsy,", limit, above=0, most=MOST_RATIO)
    count = whole("replicates", replicates, least=1, most=MOST_REPLICATES)
    warnings = settings.warnings()
    jobs = (partial(run_replicate, settings, at) for at in range(count))
    fits = len(settings.rules) * settings.years // settings.every if settings.model else 0
    results = gathered(with_user_classes(jobs), count, executor, "Closed loop", fits)
    if isinstance(results[0], NotApplicable) and not any(
        isinstance(result, list) for result in results
    ):
        raise results[0]
    errors = (
        Failure.of(result) if isinstance(result, NotApplicable) else result for result in results
    )
    lost = Counter(error.reason for error in errors if isinstance(error, Failure))
    if lost.total() == count:
        raise InputError(f"no replicate could be run: {next(iter(lost))}")
    rows = [row for result in results if isinstance(result, list) for row in result]
    table = pd.DataFrame(rows, columns=list(Year._fields))
    warnings += _warnings(table)
    warnings += [
        f"{times} of {count} replicates could not be run: {why}" for why, times in lost.items()
    ]
    return ClosedLoop(
        settings.rules,
        limit,
        count - lost.total(),
        tuple(settings.assumptions()),
        tuple(warnings),
        truth.stock.unit if isinstance(truth, Fit) else "",
        table.loc[:, :"failure"].rename(columns={"biomass": STATUS[0], "fishing": STATUS[1]}),
    )
