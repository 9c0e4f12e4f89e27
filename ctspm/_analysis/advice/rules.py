"""Harvest rules, and what each does to a stock over one period."""

import math
from dataclasses import dataclass
from typing import Any

from ctspm._core.catch_equation import CLOSED, scalar_fishing_for_catch
from ctspm._core.forecast import SEASON_FREE, Forecaster
from ctspm._util.errors import InputError, call, choice, flag, number
from ctspm._util.frozen import FrozenMap, named, settle

MOST_RATIO = 5
"""Of B/Bmsy or F/Fmsy in a setting. A larger one is tonnes or percent, given by mistake."""


@dataclass(frozen=True, kw_only=True)
class Rule:
    """How F is set for a management period. With no arguments, F is Fmsy.

    At most one of ``f_multiplier``, ``f``, ``catch`` and ``current_catch`` replaces that target.
    Percentiles lie between 0 and 50: lower is more careful.

    Args:
        fmsy_multiplier: The target as a multiple of Fmsy.
        f_multiplier: Multiplies the current F, once.
        f: A given deseasonalised F, a year.
        catch: A given catch a year, taken whatever the stock's true size.
        current_catch: The F whose predicted catch repeats the last year's.
        trigger: Below this B/Bmsy at the period's start, the target falls in a straight line.
        floor: The B/Bmsy at which that line reaches zero.
        closure: Below this B/Bmsy the fishery closes.
        biomass_percentile: Of B/Bmsy, for those three.
        fishing_percentile: Scales F by the median of F/Fmsy over its opposite percentile.
        catch_percentile: The advice is this percentile of the catch predicted at the target.
        safeguard: A B/Bmsy. F is lowered until the period ends above it with
            ``safeguard_probability``.
        safeguard_probability: See ``safeguard``.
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
        targets = [k for k in ("f_multiplier", "f", "catch") if getattr(self, k) is not None]
        for name in targets:
            settle(self, **{name: number(name, getattr(self, name), least=0)})
        for name in ("fmsy_multiplier", "trigger", "floor", "closure", "safeguard"):
            ratio = number(
                f"{name}, relative to MSY's level,", getattr(self, name), least=0, most=MOST_RATIO
            )
            settle(self, **{name: ratio})
        for name in ("biomass_percentile", "fishing_percentile", "catch_percentile"):
            number(f"{name} (35 for the 35th percentile)", getattr(self, name), least=1, most=50)
        number("safeguard_probability", self.safeguard_probability, least=0.5, below=1)
        targets += ["current_catch"] * flag("current_catch", self.current_catch)
        targets += ["fmsy_multiplier"] * (self.fmsy_multiplier != 1)
        if len(targets) > 1:
            raise InputError(f"a rule has one target, not both {targets[0]} and {targets[1]}.")
        if self.floor and self.floor >= self.trigger:
            raise InputError(f"floor {self.floor:g} must be below trigger {self.trigger:g}.")

    def _share(self, relative_biomass: float) -> float:
        """The part of the target that is fished at this B/Bmsy."""
        if relative_biomass < self.closure:
            return 0.0
        if relative_biomass >= self.trigger:
            return 1.0
        return max(0.0, (relative_biomass - self.floor) / (self.trigger - self.floor))


STANDARD = FrozenMap(
    {
        "currentCatch": Rule(current_catch=True),
        "currentF": Rule(f_multiplier=1),
        "Fmsy": Rule(),
        "noF": Rule(f_multiplier=0.001),
        "reduceF25": Rule(f_multiplier=0.75),
        "increaseF25": Rule(f_multiplier=1.25),
        "msyHockeyStick": Rule(trigger=0.5),
        "ices": Rule(trigger=0.5, closure=0.3, catch_percentile=35),
    }
)


def as_rule(value: Any) -> Rule:
    """A rule, the name of a standard one, or a rule's settings as a config file gives them."""
    if isinstance(value, Rule):
        return value
    if isinstance(value, str):
        return STANDARD[choice("scenario", value, STANDARD)]
    rule: Rule = call("a rule", Rule, **named("a rule", value))
    return rule


@dataclass(frozen=True)
class Outcome:
    after: Forecaster
    multiplier: float
    """What F was multiplied by."""
    note: str = ""


def apply(
    rule: Rule, stock: Forecaster, years: float, last_catch: float, done: float = 1.0
) -> Outcome:
    """Fish one period by the rule.

    ``last_catch`` is the current catch for a period this long, and ``done`` what earlier periods
    have already multiplied F by.
    """
    now = stock.now
    share = rule._share(now["B/Bmsy"].quantile(rule.biomass_percentile / 100))
    share *= now["F/Fmsy"].quantile(0.5) / now["F/Fmsy"].quantile(1 - rule.fishing_percentile / 100)

    def catch_at(multiplier: float) -> float:
        return stock.fish(multiplier, years).now["catch"].estimate

    wanted = None
    if rule.catch is not None or rule.current_catch:
        wanted = share * (last_catch if rule.catch is None else rule.catch * years)
        rough = wanted / years / now["B"].estimate / now["F"].estimate
        multiplier = (
            scalar_fishing_for_catch(catch_at, wanted, rough, 100 * rough) if wanted else 0.0
        )
    elif rule.f_multiplier is not None:
        multiplier = share * rule.f_multiplier / done
    elif rule.f is not None:
        multiplier = share * rule.f / now["F"].estimate
    else:
        multiplier = share * rule.fmsy_multiplier / now["F/Fmsy"].estimate
    if not math.isfinite(multiplier):
        return Outcome(stock, math.nan, "it needs intervals, which this fit does not have.")
    target, note, closed = multiplier, "", CLOSED / done
    multiplier = max(multiplier, closed)
    if rule.safeguard:
        safe, note = _guarded(rule, stock, years, multiplier)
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
            return Outcome(stock, math.nan, "it needs intervals, which this fit does not have.")
        multiplier = (
            scalar_fishing_for_catch(catch_at, advised, multiplier, multiplier)
            if advised
            else closed
        )
    exact = rule.catch is not None and wanted and multiplier == target
    after = stock.take(wanted, years) if exact and wanted else stock.fish(multiplier, years)
    if wanted and multiplier == target and after.now["catch"].estimate < 0.99 * wanted:
        note = f"the stock cannot give a catch of {wanted:.4g}."
    elif not exact and SEASON_FREE not in now:
        kept = after.now["F"].estimate / (now["F"].estimate * multiplier)
        creeps_back = multiplier < 1 and kept > 1.1 and after.now["F/Fmsy"].estimate > 0.05
        if creeps_back or (multiplier > 1 and kept < 0.9):
            note = f"the model does not sustain its F, which ends at {kept:.0%} of the target."
    return Outcome(after, multiplier, note)


def _guarded(rule: Rule, stock: Forecaster, years: float, multiplier: float) -> tuple[float, str]:
    from scipy.optimize import brentq

    def shortfall(tried: float) -> float:
        low = stock.fish(tried, years).now["B/Bmsy"].quantile(1 - rule.safeguard_probability)
        return rule.safeguard / low if low > 0 else math.inf

    def miss(log_multiplier: float) -> float:
        return min(shortfall(math.exp(log_multiplier)), 1e9) - 1

    if shortfall(multiplier) <= 1:
        return multiplier, ""
    if (unfished := shortfall(CLOSED)) >= 1:
        return CLOSED, "the safeguard cannot be met even without fishing." * (unfished > 1.001)
    return math.exp(brentq(miss, math.log(CLOSED), math.log(multiplier), xtol=1e-7)), ""
