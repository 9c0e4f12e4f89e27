"""The sentences of a report: its first screen, and its paragraphs on methods."""

import inspect
import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from ctspm._analysis.advice.advise import Advice, labels
from ctspm._analysis.advice.rules import in_words
from ctspm._core.fit import Fit
from ctspm._core.model import changed_settings
from ctspm._core.series import SAME_TIME, Series, last_years_weights
from ctspm._core.verdict import Verdict
from ctspm._util.display import amount, at_moment, during, percent, ratio
from ctspm._workflows.report.parts import Assessment, setting_text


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


def status(assessment: Assessment) -> list[str]:
    """How the stock is doing."""
    fit = assessment.fit
    biomass, fishing, when = fit.estimate("B/Bmsy"), fit.estimate("F/Fmsy"), status_times(fit)
    if not fit.converged or math.isnan(biomass + fishing):
        return ["The status of the stock is not known."]

    def side(value: float) -> str:
        return "at" if ratio(value) == "1.00" else "above" if value > 1 else "below"

    level = "the level that gives the maximum sustainable yield (MSY)"
    pressure = (
        f"fishing pressure is {side(fishing)} its MSY level" if fishing else "nothing is fished"
    )
    fished = f"{ratio(fishing)} times Fmsy" if fishing else "zero"
    sentences = [
        f"Biomass is {side(biomass)} {level}, and {pressure}.",
        f"Biomass was {ratio(biomass)} times Bmsy {when['B/Bmsy']}, and F was {fished} "
        f"{'then' if len(set(when.values())) == 1 else when['F/Fmsy']}.",
    ]
    if assessment.advice and biomass < assessment.advice.limit:
        sentences.append(f"That is below the biomass limit of {assessment.advice.limit:g} Bmsy.")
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
        chances = kobe["probability"]
        sentences.append(
            f"The chance of biomass below Bmsy is {_chance(chances['red'] + chances['yellow'])}, "
            f"and of F above Fmsy {_chance(chances['red'] + chances['orange'])}."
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
    sentences = [f"The {fit.method} method of ctspm was fitted to {series}."]
    # A dataclass without a docstring gets its signature as one.
    description = inspect.cleandoc(type(fit.model).__doc__ or "").split("\n\n")[0]
    if description.endswith("."):
        sentences.append(f"The method: {' '.join(description.replace('`', '').split())}")
    n, lower, upper = fit.summary().reindex(["n"]).iloc[0]
    if math.isfinite(n):
        name = " (Schaefer)" if n == 2 else " (Fox)" if abs(n - 1) < 0.01 else ""
        fixed = lower == upper or name or "n" in changed.get("fixed", ())
        how = "was estimated at" if lower < upper and not fixed else "was"
        sentences.append(f"The shape of the production curve {how} n = {n:.3g}{name}.")
    priors = fit.priors().query("source != 'stabilising'")
    for source, rows in priors.groupby("source", sort=False):
        named = "; ".join(f"{name}, {prior}" for name, prior in rows["prior"].items())
        sentences.append(f"The {'chosen' if source == 'user' else source} priors were: {named}.")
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
