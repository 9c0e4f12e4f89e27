"""The sentences of a report: its first screen, and its paragraphs on methods."""

import inspect
import math
import re
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ctspm._analysis.advice.advise import Advice, labels
from ctspm._analysis.advice.rules import in_words
from ctspm._core.fit import Fit
from ctspm._core.model import changed_settings
from ctspm._core.pooled import Pooled
from ctspm._core.series import SAME_TIME, Series, last_years_weights
from ctspm._core.verdict import Verdict
from ctspm._util.display import amount, at_moment, during, percent, ratio
from ctspm._workflows.report.parts import Assessment, setting_text

_PROBABLE, _SURE = 2 / 3, 0.95
"""The probabilities from which a report says "probably", and from which it leaves that out."""


def listed(words: Iterable[str]) -> str:
    """Join words as "a, b and c"."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def years_of(series: Series, rows: Any = slice(None)) -> str:
    """The calendar years of some observations, such as "1990-2024"."""
    first, last = (math.floor(time + SAME_TIME) for time in series.middle[rows][[0, -1]])
    return f"{first}-{last}" if last > first else str(first)


def _chance(probability: float) -> str:
    extreme = {"0%": "under 1%", "100%": "over 99%"}
    return extreme.get(percent(probability), percent(probability))


def _in_unit(catch: float, fit: Fit) -> str:
    return f"{amount(catch)} {fit.stock.unit}".strip()


def status_times(fit: Fit) -> dict[str, str]:
    """When final status holds, in words. At a whole year, F is that of the last year of fishing."""
    time = fit.final_time
    if abs(time - round(time)) > SAME_TIME:
        return dict.fromkeys(("B/Bmsy", "F/Fmsy"), at_moment(time))
    year = time if time < fit.stock.catch.end[-1] - SAME_TIME else time - 1
    return {"B/Bmsy": at_moment(time), "F/Fmsy": during(year, year + 1)}


def _side(value: float, chance_above: float) -> str:
    """Say on which side of 1 a ratio lies, no more firmly than its probability allows."""
    if math.isnan(chance_above):
        return f"is estimated to be {'above' if value > 1 else 'below'}"
    side, chance = "above" if chance_above > 0.5 else "below", max(chance_above, 1 - chance_above)
    if chance < _PROBABLE:
        return "may be above or below"
    return f"is {side}" if chance >= _SURE else f"is probably {side}"


def _chances(kobe: pd.DataFrame | None) -> tuple[float, float]:
    """The probabilities of biomass below Bmsy, and of F above Fmsy."""
    if kobe is None:
        return math.nan, math.nan
    shares = kobe["probability"]
    return shares["red"] + shares["yellow"], shares["red"] + shares["orange"]


def status(assessment: Assessment, kobe: pd.DataFrame | None) -> list[str]:
    """How the stock is doing."""
    fit, (low_biomass, overfishing) = assessment.fit, _chances(kobe)
    biomass, fishing, when = fit.estimate("B/Bmsy"), fit.estimate("F/Fmsy"), status_times(fit)
    if not fit.converged or math.isnan(biomass + fishing):
        return ["The status of the stock is not known."]
    level = "the level that gives the maximum sustainable yield (MSY)"
    sentences = [
        f"Biomass {_side(biomass, 1 - low_biomass)} {level}: it is estimated at {ratio(biomass)} "
        f"times Bmsy {when['B/Bmsy']}.",
        f"Fishing pressure {_side(fishing, overfishing)} its MSY level, at {ratio(fishing)} times "
        f"Fmsy {when['F/Fmsy']}."
        if fishing
        else f"The fishery was closed {when['F/Fmsy']}.",
    ]
    if assessment.advice and biomass < assessment.advice.limit:
        sentences.insert(1, f"That is below the limit of {assessment.advice.limit:g} Bmsy.")
    return sentences


def advised(assessment: Assessment) -> list[str]:
    """The advised catch in one sentence, and then its rule and what it rests on."""
    fit, advice, record = assessment.fit, assessment.advice, assessment.advised
    if not fit.converged:
        return ["There is no advised catch.", "The fit did not converge."]
    if advice is None or math.isnan(record.catch):
        return ["There is no advised catch.", record.reasons[-1]]
    start, end = advice.interval
    catch, period = _in_unit(record.catch, fit), during(start, end)
    catch += "" if fit.stock.unit else " (in the unit of the catches)"
    catch += " in total" if end - start > 1 + SAME_TIME else ""
    rule = f"the scenario “{labels(advice)[record.scenario]}”"
    if not record.supported:
        return [
            f"The data do not support advice on the catch {period}.",
            f"By {rule} it would be {catch}. That is NOT SUPPORTED: do not set a quota from it.",
            *(reason for reason in record.reasons if not reason.startswith("Failed check")),
            *(["The failed checks below say why."] if assessment.verdict.failed[:-1] else []),
        ]
    sentences = [f"The advised catch {period} is {catch}.", f"It follows {rule}."]
    observed, last = fit.stock.catch, float(fit.stock.catch.end[-1])
    if (recent := float(last_years_weights(observed, 1) @ observed.value)) and record.catch:
        change = record.catch / (end - start) / recent - 1
        side = f"{abs(change):.0%} {'more' if change > 0 else 'less'} than"
        sentences.append(
            f"{'It' if abs(end - start - 1) < SAME_TIME else 'Per year, it'} is "
            f"{side if abs(change) >= 0.005 else 'the same as'} the "
            f"{_in_unit(recent, fit)} caught {during(last - 1, last)}."
        )
    if len(interim := advice.forecast().query("period == 'interim'")):
        given = advice.interim_catch
        taken = _in_unit(interim["catch"].item() if given is None else given, fit)
        source = ", at the current F" if given is None else ""
        sentences.append(f"It assumes a catch of {taken} {during(last, start)}{source}.")
    return sentences


def certainty(assessment: Assessment, kobe: pd.DataFrame | None) -> list[str]:
    """How sure the status and the forecast are."""
    fit, advice = assessment.fit, assessment.advice
    limits = fit.summary().reindex(["B/Bmsy", "F/Fmsy"]).dropna().query("upper > 0")
    if not fit.converged:
        return []
    if limits.empty:
        return ["This fit has no intervals, so its uncertainty is not known."]
    ranges = (f"{ratio(x.lower)} to {ratio(x.upper)} for {x.Index}" for x in limits.itertuples())
    sentences = [f"The 95% intervals are {listed(ranges)}."]
    if kobe is not None:
        low_biomass, overfishing = map(_chance, _chances(kobe))
        sentences.append(
            f"The chance of biomass below Bmsy is {low_biomass}, and of F above Fmsy {overfishing}."
        )
    if advice and advice.advised.supported:
        time = advice.interval[1]
        end = at_moment(time - 0.01 * (time % 1 == 0))  # "the end of 2026", for advice on 2026
        row = advice.table().loc[advice.advised.scenario]
        if not math.isnan(risk := row["P(B<limit)"]):
            sentences.append(
                f"Under the advice, B/Bmsy is {ratio(row['B/Bmsy'])} {end}, and the risk that it "
                f"is below the limit of {advice.limit:g} is {_chance(risk)}."
            )
    return sentences


def count_of_checks(verdict: Verdict) -> str:
    failed, skipped = len(verdict.failed), len(verdict.skipped)
    if not failed + skipped:
        return f"All {len(verdict.checks)} checks passed."
    counts = {"passed": len(verdict.checks) - failed - skipped, "failed": failed}
    counts[f"{'was' if skipped == 1 else 'were'} skipped"] = skipped
    results = listed(f"{count} {result}" for result, count in counts.items() if count)
    return f"Of {len(verdict.checks)} checks, {results}."


def _model(fit: Fit) -> list[str]:
    stock, changed = fit.stock, changed_settings(fit.model)
    series = listed(f"the {kind} series {x.name} ({years_of(x)})" for kind, x in stock.series())
    if isinstance(fit, Pooled):
        members = listed(f"{name} ({member.method})" for name, member in fit.members.items())
        pooled = f"The assessment pools the fits {members}, each with its own settings and priors."
        return [pooled, fit.model.definitions]
    sentences = [f"The assessment used ctspm's {fit.method} method."]
    # A dataclass without a docstring gets its signature as one.
    description = inspect.cleandoc(type(fit.model).__doc__ or "").split("\n\n")[0]
    if description.endswith("."):
        words = " ".join(description.replace("`", "").split())
        sentences[0] = f"{sentences[0][:-1]}: {re.sub('^The ', 'the ', words)}"
    sentences.append(f"It was fitted to {series}.")
    n, lower, upper = fit.summary().reindex(["n"]).iloc[0]
    if math.isfinite(n):
        name = " (Schaefer)" if n == 2 else " (Fox)" if abs(n - 1) < 0.01 else ""
        fixed = lower == upper or name or "n" in changed.get("fixed", ())
        how = "was estimated at" if lower < upper and not fixed else "was"
        sentences.append(f"The shape of the production curve {how} n = {n:.3g}{name}.")
    constant = fit.summary().query("lower == upper").index
    priors = fit.priors().query("source != 'stabilising'").drop(constant, errors="ignore")
    for source, rows in priors.groupby("source", sort=False):
        named = listed(f"{prior} on {name}" for name, prior in rows["prior"].items())
        sentences.append(f"The {'chosen' if source == 'user' else source} priors were {named}.")
    if priors.empty:
        sentences.append("No informative priors were used.")
    if others := {k: x for k, x in changed.items() if k not in ("priors", "shape")}:
        named = listed(f"{name} = {setting_text(value)}" for name, value in others.items())
        sentences.append(f"Settings other than the defaults were {named}.")
    weighted = [x.name for _, x in stock.series() if (x.factor != 1).any() or (x.se > 0).any()]
    if weighted:
        sentences.append(
            f"The chapter on data gives the uncertainty of {listed(weighted)} by year."
        )
    return [*sentences, fit.model.definitions]


def _advice(advice: Advice) -> list[str]:
    scenario = advice.advised.scenario
    return [
        f"The catch {during(*advice.interval)} was forecast without estimating the parameters "
        f"again. The advice follows this rule ({labels(advice)[scenario]}).",
        in_words(advice.rules[scenario]),
        *advice.assumptions,
    ]


def methods(assessment: Assessment) -> list[str]:
    """Paragraphs on the model, the advice and the diagnostics, from the settings that were used."""
    paragraphs = [_model(assessment.fit)]
    if assessment.advice:
        paragraphs.append(_advice(assessment.advice))
    if diagnostics := assessment.diagnostics:
        peels, starts = len(diagnostics.retrospective()), len(diagnostics.starts())
        tests = {
            "the residuals": len(diagnostics.residuals()),
            f"a retrospective analysis with {peels} peel{'s' * (peels > 1)}": peels,
            "a hindcast of the indices": len(diagnostics.hindcast()),
            f"{starts} other starting point{'s' * (starts > 1)}": starts,
        }
        if done := [test for test, count in tests.items() if count]:
            paragraphs.append([f"The fit was tested by {listed(done)}."])
    return [" ".join(filter(None, sentences)) for sentences in paragraphs]
