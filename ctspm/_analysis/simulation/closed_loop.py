"""Advice rules tried on a stock that answers to them."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from ctspm._analysis.advice.advise import named_rules, percent
from ctspm._analysis.advice.rules import MOST_RATIO, Rule
from ctspm._analysis.simulation.age_structured import AgeStructured
from ctspm._analysis.simulation.management import Year, run_replicate
from ctspm._analysis.simulation.plan import Plan, assumptions, doubts
from ctspm._analysis.simulation.refits import MOST_REPLICATES, chosen_model
from ctspm._analysis.simulation.simulate import check_truth
from ctspm._core.fit import Fit
from ctspm._core.model import Model
from ctspm._core.tables import STATUS
from ctspm._util.child import Failure
from ctspm._util.display import Displayed, Section, figure
from ctspm._util.errors import InputError, number, whole
from ctspm._util.frozen import FrozenMap
from ctspm._util.workers import gathered

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PERFECT = "perfect"
_MOST_REASONS = 5
_USUAL_RULES = ("Fmsy", "msyHockeyStick", "ices")


@dataclass(frozen=True, eq=False, repr=False)
class ClosedLoop(Displayed):
    """What each rule did to the true stock. `ctspm.closed_loop` returns it.

    Attributes:
        rules: By name.
        limit: The B/Bmsy that the risks refer to.
        replicates: How many true stocks each rule managed.
        assumptions: How the loop was run, the fallback included.
        warnings: Failed and doubtful assessments, quotas left uncaught, and lost replicates.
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

        ``failure`` says why the fallback set the advice, where it did.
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
        for name, own in self._years.groupby("rule", sort=False):
            wide = own.pivot(index="replicate", columns="year", values=["catch", *STATUS])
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
                "fallback": (own["failure"] != "").sum() / own["assessed"].sum(),
            }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("rule")

    def plot(self) -> "Figure":
        """Biomass and catch over time under each rule, and yield against risk and variability."""
        from ctspm._analysis.simulation.figures import closed_loop

        return closed_loop(self)

    def _sections(self) -> list[Section]:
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
        unseen = (
            f"Where none of {self.replicates} replicates fell below the limit, the chance of ever "
            f"doing so may still be {1 - 0.05 ** (1 / self.replicates):.0%} (95% upper limit)."
        )
        return [
            (
                "Closed-loop test",
                f"{self.replicates} replicates, from {years.min():.7g} to {years.max() + 1:.7g}.",
            ),
            (
                f"Risk of biomass below {self.limit:g} Bmsy, yield a year (± Monte Carlo standard "
                "error) and final status",
                brief.rename(columns={"worst_year": "worst year"}),
            ),
            ("", unseen if (table["ever"] == 0).any() else ""),
            ("Assumptions", self.assumptions),
            ("Warnings", self.warnings),
        ]


def _mishaps(years: pd.DataFrame) -> list[str]:
    failed, total = Counter(filter(None, years["failure"])), years["assessed"].sum()
    reasons = failed.most_common(_MOST_REASONS)
    if others := failed.total() - sum(times for _, times in reasons):
        reasons.append(("for other reasons, which the table by year gives.", others))
    short = years.groupby("rule", sort=False)["short"].mean()
    found = [f"{times} of {total} assessments fell back: {why}" for why, times in reasons]
    if doubtful := years["doubtful"].sum():
        found.append(
            f"{doubtful} of {total} assessments were to be used with care, and set the quota all "
            "the same. A model with firmer priors may manage the stock better."
        )
    return found + [
        f"Rule {name}: in {share:.1%} of years, the highest F could not take the quota."
        for name, share in short[short > 0].items()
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
    """Test advice rules: each year new data, a refit and the rule's catch, and the stock moves on.

    Every rule meets the same true stocks, process noise and observation errors.

    Args:
        truth: A converged fit, from whose uncertainty each replicate draws its stock, or an
            age-structured stock.
        rules: As in `advise`. By default ``Fmsy``, ``msyHockeyStick`` and ``ices``. The current F
            or catch is that at the start of the loop.
        years: Of management.
        replicates: How many true stocks.
        model: What assesses them: by default the fit's own model, or else the state-space one.
            ``"perfect"`` applies the rules to the true state, without any fit.
        limit: The biomass limit, as B/Bmsy.
        every: Years between assessments. The quota stays in between.
        lag: Years between the end of the data and the year that is advised on.
        fallback: If an assessment fails, the advice is the last quota times this.
        implementation_sd: Of the log of each year's catch around the quota, which is its mean.
        min_catch: What even a closed fishery takes, as a share of the mean past catch.
        seed: The result depends on it, and not on the executor.
        executor: Where to run the replicates; by default on this machine's cores.
    """
    check_truth(truth)
    plan = Plan(
        replace(truth),  # without its cached work, as it reaches a worker
        FrozenMap(named_rules(_USUAL_RULES if rules is None else rules)),
        None if model == PERFECT else chosen_model(model, truth),
        whole("years", years, least=1, most=500),
        whole("every", every, least=1),
        whole("lag", lag, most=20),
        number("fallback", fallback, least=0),
        number("implementation_sd", implementation_sd, least=0, most=1),
        number("min_catch", min_catch, above=0, most=1),
        whole("seed", seed),
    )
    limit = number("limit, as B/Bmsy,", limit, above=0, most=MOST_RATIO)
    count = whole("replicates", replicates, least=1, most=MOST_REPLICATES)
    warnings = doubts(truth, plan.model)
    jobs = (partial(run_replicate, plan, at) for at in range(count))
    fits = len(plan.rules) * plan.years // plan.every if plan.model else 0
    done = gathered(jobs, count, executor, "Closed loop", fits)
    lost = Counter(one.reason for one in done if isinstance(one, Failure))
    if lost.total() == count:
        raise InputError(f"no replicate could be run: {next(iter(lost))}")
    rows = [row for one in done if isinstance(one, list) for row in one]
    table = pd.DataFrame(rows, columns=list(Year._fields))
    warnings += _mishaps(table)
    warnings += [f"{times} of {count} replicates were lost: {why}" for why, times in lost.items()]
    return ClosedLoop(
        plan.rules,
        limit,
        count - lost.total(),
        tuple(assumptions(plan)),
        tuple(warnings),
        truth.stock.unit if isinstance(truth, Fit) else "",
        table.loc[:, :"failure"].rename(columns={"biomass": STATUS[0], "fishing": STATUS[1]}),
    )
