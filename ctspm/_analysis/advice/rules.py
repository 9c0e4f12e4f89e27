"""Harvest rules, and how each changes a stock over one period."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ctspm._core.catch_equation import CLOSED, scalar_fishing_for_catch
from ctspm._core.forecast import SEASON_FREE, Forecaster
from ctspm._util.errors import InputError, call, choice, flag, number
from ctspm._util.frozen import FrozenMap, named, settle

MOST_RATIO = 5
"""The highest B/Bmsy or F/Fmsy in a setting. A larger value is tonnes or percent by mistake."""

_NEEDS_INTERVALS = "it needs intervals, which this fit does not have."


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A harvest rule: how F is set for a management period. With no arguments, F is Fmsy.

    Give at most one target: ``fmsy_multiplier``, ``f_multiplier``, ``f``, ``catch`` or
    ``current_catch``. Percentiles lie between 1 and 50, and a lower one is more careful.

    Args:
        fmsy_multiplier: The target F, as a multiple of Fmsy.
        f_multiplier: The target F, as a multiple of the F before management.
        f: The target F per year, without its seasonal pattern.
        catch: A quota per year, which is taken whatever the stock's true size.
        current_catch: Whether the target is the F whose predicted catch equals the last year's.
        trigger: If the period starts below this B/Bmsy, the target falls in a straight line.
        floor: The B/Bmsy at which that line reaches zero.
        closure: The fishery closes below this B/Bmsy.
        biomass_percentile: The percentile of B/Bmsy that is compared with those three.
        fishing_percentile: F is multiplied by the median of F/Fmsy over its opposite percentile,
            such as the 65th for 35.
        catch_percentile: The advice is this percentile of the catch predicted at the target.
        safeguard: F is lowered until the period ends above this B/Bmsy.
        safeguard_probability: The probability with which the safeguard must hold.

    Example:
        ```python
        careful = ctspm.Rule(trigger=0.8, floor=0.2, fishing_percentile=35)
        print(ctspm.advise(fit, {"careful": careful}))
        ```
    """

    fmsy_multiplier: float = 1.0
    f_multiplier: float | None = None
    f: float | None = None
    catch: float | None = None
    current_catch: bool = False
    trigger: float = 0.0
    floor: float = 0.0
    closure: float = 0.0
    biomass_percentile: float = 50.0
    fishing_percentile: float = 50.0
    catch_percentile: float = 50.0
    safeguard: float = 0.0
    safeguard_probability: float = 0.95

    def __post_init__(self) -> None:
        flag("current_catch", self.current_catch)
        for name in ("f_multiplier", "f", "catch"):
            if (value := getattr(self, name)) is not None:
                settle(self, **{name: number(name, value, least=0)})
        for name in ("fmsy_multiplier", "trigger", "floor", "closure", "safeguard"):
            ratio = number(
                f"{name}, relative to MSY's level,", getattr(self, name), least=0, most=MOST_RATIO
            )
            settle(self, **{name: ratio})
        for name in ("biomass_percentile", "fishing_percentile", "catch_percentile"):
            what = f"{name} (35 for the 35th percentile)"
            settle(self, **{name: number(what, getattr(self, name), least=1, most=50)})
        probability = number(
            "safeguard_probability", self.safeguard_probability, least=0.5, below=1
        )
        settle(self, safeguard_probability=probability)
        if len(targets := targets_of(self)) > 1:
            raise InputError(f"a rule has one target, not both {targets[0]} and {targets[1]}.")
        if self.floor and self.floor >= self.trigger:
            raise InputError(f"floor {self.floor:g} must be below trigger {self.trigger:g}.")


def targets_of(rule: Rule) -> list[str]:
    """The names of the settings that replace the default target of Fmsy."""
    names = [name for name in ("f_multiplier", "f", "catch") if getattr(rule, name) is not None]
    names += ["current_catch"] * bool(rule.current_catch)
    return names + ["fmsy_multiplier"] * (rule.fmsy_multiplier != 1)


STANDARD = FrozenMap(
    {
        "currentCatch": Rule(current_catch=True),
        "currentF": Rule(f_multiplier=1),
        "Fmsy": Rule(),
        "noF": Rule(f_multiplier=0),
        "reduceF25": Rule(f_multiplier=0.75),
        "increaseF25": Rule(f_multiplier=1.25),
        "msyHockeyStick": Rule(trigger=0.5),
        "ices": Rule(trigger=0.5, closure=0.3, catch_percentile=35),
    }
)
"""The scenarios of advice that names none."""

NAMED = FrozenMap({**STANDARD, "ices15": replace(STANDARD["ices"], catch_percentile=15)})
"""Every scenario that has a name. ICES uses the 15th percentile for vulnerable species."""

_LABELS = {
    "currentCatch": "Current catch",
    "currentF": "Current F",
    "Fmsy": "F at Fmsy",
    "noF": "No fishing",
    "reduceF25": "Current F less 25%",
    "increaseF25": "Current F plus 25%",
    "msyHockeyStick": "MSY rule, no buffer",
    "ices": "ICES rule, 35th percentile",
    "ices15": "ICES rule, 15th percentile",
}


def label(name: str, rule: Rule | None = None) -> str:
    """What people read in place of a scenario's key. A user's own rule keeps its name."""
    return _LABELS[name] if name in NAMED and rule in (None, NAMED[name]) else name


def in_words(rule: Rule) -> str:
    """Describe a rule in whole sentences."""

    def times(factor: float, what: str) -> str:
        return what if factor == 1 else f"{factor:g} times {what}"

    if 0 in (rule.catch, rule.f, rule.f_multiplier, rule.fmsy_multiplier):
        return "The fishery is closed."
    if rule.catch is not None:
        target = f"A quota of {rule.catch:,.10g} is taken in each year."
    elif rule.current_catch:
        target = "F is set to repeat the catch of the last twelve months of data."
    elif rule.f is not None:
        target = f"F is set to {rule.f:g} a year."
    elif rule.f_multiplier is not None:
        target = f"F is set to {times(rule.f_multiplier, 'the current F')}."
    else:
        target = f"F is set to {times(rule.fmsy_multiplier, 'Fmsy')}."
    floor = f" at {rule.floor:g} Bmsy" if rule.floor else ""
    sentences = {
        target: True,
        f"Below {rule.trigger:g} Bmsy, that falls in a straight line to zero{floor}.": rule.trigger,
        f"Below {rule.closure:g} Bmsy, the fishery closes.": rule.closure,
        f"Biomass is taken at percentile {rule.biomass_percentile:g} of its estimate.": (
            rule.biomass_percentile < 50
        ),
        f"F/Fmsy is taken at percentile {100 - rule.fishing_percentile:g} of its estimate.": (
            rule.fishing_percentile < 50
        ),
        f"F is lowered until the stock ends above {rule.safeguard:g} Bmsy with a probability of "
        f"{rule.safeguard_probability:.0%}.": rule.safeguard,
        f"As a buffer against uncertainty, the catch is percentile {rule.catch_percentile:g} of "
        "the catch that is predicted at that F.": rule.catch_percentile < 50,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def as_rule(value: Any) -> Rule:
    """Make a rule from the name of a standard scenario, or from settings in a config file."""
    if isinstance(value, Rule):
        return value
    if isinstance(value, str):
        return NAMED[choice("scenario", value, NAMED)]
    rule: Rule = call("a rule", Rule, **named("a rule", value))
    return rule


def biomass_limit(value: Any) -> float:
    return number("limit, as B/Bmsy,", value, above=0, most=MOST_RATIO)


def share_of_target(rule: Rule, relative_biomass: float) -> float:
    """The share of the target that is fished at this B/Bmsy."""
    if relative_biomass < rule.closure:
        return 0.0
    if relative_biomass >= rule.trigger:
        return 1.0
    return max(0.0, (relative_biomass - rule.floor) / (rule.trigger - rule.floor))


@dataclass(frozen=True)
class Outcome:
    """The stock after one period, the number that F was multiplied by, and any warning."""

    after: Forecaster
    multiplier: float
    note: str = ""


def apply(
    rule: Rule,
    stock: Forecaster,
    years: float,
    last_catch: float,
    earlier: float = 1.0,
    current: float = 1.0,
) -> Outcome:
    """Fish for one period by the rule. The multiplier is NaN if the rule cannot be applied.

    Args:
        rule: The rule.
        stock: The stock at the start of the period.
        years: The length of the period.
        last_catch: The current catch, for a period of this length.
        earlier: The product of the multipliers of F in the earlier periods.
        current: The "current F" of the rules, as a multiple of the F before management.
    """
    now = stock.now
    share = share_of_target(rule, now["B/Bmsy"].quantile(rule.biomass_percentile / 100))
    share *= now["F/Fmsy"].quantile(0.5) / now["F/Fmsy"].quantile(1 - rule.fishing_percentile / 100)

    def catch_at(multiplier: float) -> float:
        return stock.fish(multiplier, years).now["catch"].estimate

    catch = 0.0
    if rule.catch is not None or rule.current_catch:
        catch = share * (last_catch if rule.catch is None else rule.catch * years)
        if rule.catch and catch > 0 and not rule.safeguard and rule.catch_percentile == 50:
            return _take_quota(stock, catch, years)
        guess = catch / years / now["B"].estimate / now["F"].estimate
        target = scalar_fishing_for_catch(catch_at, catch, guess, 100 * guess) if catch else 0.0
    elif rule.f_multiplier is not None:
        target = share * rule.f_multiplier * current / earlier
    elif rule.f is not None:
        target = share * rule.f / now["F"].estimate
    else:
        target = share * rule.fmsy_multiplier / now["F/Fmsy"].estimate
    if not math.isfinite(target + catch):
        return Outcome(stock, math.nan, _NEEDS_INTERVALS)
    closed, note = CLOSED / earlier, ""
    multiplier = max(target, closed)
    if rule.safeguard:
        safe, note = _safe_multiplier(rule, stock, years, multiplier)
        multiplier = max(safe, closed)
    if rule.catch_percentile < 50 and multiplier > closed:
        predicted = stock.fish(multiplier, years).now["catch"]
        advised = predicted.quantile(rule.catch_percentile / 100)
        if advised > 0.99 * predicted.estimate:
            note = (
                "its catch percentile lowers the catch by under 1%, since the catch at a multiple "
                "of the current F is nearly certain. For a buffer, use a fishing_percentile."
            )
        if not math.isfinite(advised):
            return Outcome(stock, math.nan, _NEEDS_INTERVALS)
        multiplier = (
            scalar_fishing_for_catch(catch_at, advised, multiplier, multiplier)
            if advised
            else closed
        )
    if multiplier != target:
        catch = 0.0
    if rule.catch and catch:
        return _take_quota(stock, catch, years)
    after = stock.fish(multiplier, years)
    note = _shortfall(after, catch) or _drift(stock, after, multiplier) or note
    return Outcome(after, multiplier, note)


def _take_quota(stock: Forecaster, catch: float, years: float) -> Outcome:
    after = stock.take(catch, years)
    multiplier = after.now["F"].estimate / stock.now["F"].estimate
    return Outcome(after, multiplier, _shortfall(after, catch))


def _shortfall(after: Forecaster, catch: float) -> str:
    """A warning if less than this catch was taken."""
    short = after.now["catch"].estimate < 0.99 * catch
    return f"the stock cannot give a catch of {catch:.4g}." if short else ""


def _drift(before: Forecaster, after: Forecaster, multiplier: float) -> str:
    """A warning if the model pulls F back towards its old level by more than 10%."""
    if SEASON_FREE in before.now:
        return ""
    kept = after.now["F"].estimate / (before.now["F"].estimate * multiplier)
    rises_again = multiplier < 1 and kept > 1.1 and after.now["F/Fmsy"].estimate > 0.05
    if rises_again or (multiplier > 1 and kept < 0.9):
        return f"the model does not sustain its F, which ends at {kept:.0%} of the target."
    return ""


def _safe_multiplier(rule: Rule, stock: Forecaster, years: float, most: float) -> tuple[float, str]:
    """The highest multiplier of F, up to ``most``, that meets the safeguard, and any warning."""
    from scipy.optimize import brentq

    def safeguard_over_biomass(multiplier: float) -> float:
        low = stock.fish(multiplier, years).now["B/Bmsy"].quantile(1 - rule.safeguard_probability)
        return rule.safeguard / low if low > 0 else math.inf

    def excess(log_multiplier: float) -> float:
        return min(safeguard_over_biomass(math.exp(log_multiplier)), 1e9) - 1

    if safeguard_over_biomass(most) <= 1:
        return most, ""
    if (unfished := safeguard_over_biomass(CLOSED)) >= 1:
        return CLOSED, "the safeguard cannot be met even without fishing." * (unfished > 1.001)
    return math.exp(brentq(excess, math.log(CLOSED), math.log(most), xtol=1e-7)), ""
