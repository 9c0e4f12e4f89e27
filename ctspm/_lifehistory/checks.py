"""Errors for biology that is impossible, and warnings for biology that is probably a mistake."""

import numpy as np

from ctspm._lifehistory import inputs
from ctspm._lifehistory.population import (
    Inputs,
    all_inputs,
    mean_population,
    require_inputs,
)
from ctspm._util.errors import InputError

_MOST_MORTALITY = 6.0
_MANY_OUTSIDE = 0.02
_MANY_SURVIVORS = 0.3


def check(life: Inputs) -> None:
    """Refuse inputs that are each in range, but do not go together."""
    _check_complete(life)
    _check_ages(life)
    _check_lengths(life)
    if (
        adult := max(sex.mortality[0, -1] for sex in mean_population(life).sexes)
    ) > _MOST_MORTALITY:
        raise InputError(
            f"mortality at max_age is {adult:.3g} per year, which almost no fish would survive. "
            "Give a rate such as 0.2, not a percentage. With mortality_exponent, check the weights."
        )


def _check_complete(life: Inputs) -> None:
    require_inputs(life, "a life history", "max_age")
    for alternatives in (
        ("mortality", "survival"),
        ("maturity_age", "maturity_length", "maturity"),
    ):
        present = [name for name in alternatives if getattr(life, name) is not None]
        if len(present) != 1:
            listed = " and ".join(present) or "none"
            raise InputError(
                f"give one of {', '.join(alternatives)}; this life history has {listed}."
            )
    if {"mortality", "survival"} <= set(life.males):
        raise InputError("males has both mortality and survival. Keep one.")
    if life.maturity is not None and life.maturity_width != 0:
        raise InputError("maturity_width does not apply to maturity listed by age. Remove it.")
    for name in ("l_inf", "growth_rate", "maturity_length", "mortality_exponent"):
        if getattr(life, name) or name in life.males:
            require_inputs(life, name, "l_inf", "growth_rate")
    if ("weight_a" in life.males or "weight_b" in life.males) and life.weight_a == 1:
        raise InputError("males has weights but females have none. Give weight_a and weight_b.")
    if "weight_b" in life.males and "weight_a" not in life.males:
        raise InputError("males has its own weight_b. Give the weight_a that goes with it.")
    if life.mortality_exponent != 0:
        if life.weight_a == 1:
            raise InputError("mortality_exponent needs real weights. Give weight_a and weight_b.")
        if max(inputs.mean(life.t0), inputs.mean(life.males.get("t0", life.t0))) >= 0:
            raise InputError("mortality_exponent needs a weight at age 0. Give a t0 below 0.")


def _check_ages(life: Inputs) -> None:
    last = round(inputs.mean(life.max_age))
    for name, value in all_inputs(life).items():
        if isinstance(value, tuple) and isinstance(life.max_age, int) and len(value) > last + 1:
            raise InputError(
                f"{name} lists {len(value)} ages, but max_age {last} gives {last + 1}, "
                "counting from 0. Correct one of them."
            )
        if name.endswith("t0") and (t0 := inputs.mean(value)) >= last:
            raise InputError(f"{name} ({t0:g}) is not before max_age ({last}). Correct it.")
    if life.maturity_age is not None and (age := inputs.mean(life.maturity_age)) > last:
        raise InputError(
            f"maturity_age ({age:g}) is after max_age ({last}), so no fish would breed. "
            "Correct it, or use maturity_length for a length."
        )
    if life.maturity is not None and not mean_population(life).sexes[0].maturity.any():
        raise InputError("maturity is 0 at every age. Give the share mature, from age 0.")


def _check_lengths(life: Inputs) -> None:
    if life.maturity_length is not None:
        check_unit(life, "maturity_length", inputs.mean(life.maturity_length), 0.12)
    middle = "maturity_age" if life.maturity_length is None else "maturity_length"
    span = "max_age" if life.maturity_length is None else "l_inf"
    if inputs.mean(life.maturity_width) > inputs.mean(getattr(life, span)):
        raise InputError(f"maturity_width is more than {span}. Give it in the unit of {middle}.")
    if "l_inf" in life.males:
        male, female = inputs.mean(life.males["l_inf"]), inputs.mean(life.l_inf)
        if not 0.2 < male / female < 5:
            raise InputError(
                f"l_inf of males ({male:g}) is far from that of females ({female:g}). Give all "
                "lengths in one unit."
            )
    if life.males and life.l_inf is not None:
        female, male = (sex.weight[0, -1] for sex in mean_population(life).sexes)
        if not female / 125 < male < female * 125:
            raise InputError(
                f"at max_age, males weigh {male:.3g} and females {female:.3g}. Give weight_a of "
                "both in one unit."
            )


def check_unit(life: Inputs, name: str, length: float, min_share: float) -> None:
    """Refuse a length that no fish reaches, or one so small that its unit must differ."""
    require_inputs(life, name, "l_inf", "growth_rate")
    longest = max(float(sex.length.max()) for sex in mean_population(life).sexes)
    if length > longest:
        raise InputError(
            f"{name} ({length:g}) is more than the length at max_age ({longest:.4g}), so no "
            "fish reaches it. Give all lengths in the unit of l_inf."
        )
    if length < min_share * longest:
        raise InputError(
            f"{name} ({length:g}) is {length / longest:.1%} of the length at max_age "
            f"({longest:.4g}). Give all lengths in the unit of l_inf. If they already are, give "
            "this curve by age."
        )


def input_warnings(life: Inputs) -> list[str]:
    """Warn where the draws differ from what the inputs seem to say."""
    warnings = []
    for key, value in all_inputs(life).items():
        entries = value if isinstance(value, tuple) else (value,)
        share = max(inputs.share_outside(key.rpartition(".")[2], entry) for entry in entries)
        if share > _MANY_OUTSIDE:
            warnings.append(
                f"{share:.0%} of the distribution of {key} is outside its range and was cut off, "
                "which shifts its mean. Choose one that stays in the range."
            )
    females = mean_population(life).sexes[0]
    alive, mature = females.numbers()[0], females.maturity[0]
    first = np.argmax(mature >= mature.max() / 2)
    if not life.plus_group and alive[-1] > _MANY_SURVIVORS * alive[first]:
        warnings.append(
            f"{alive[-1] / alive[first]:.0%} of the females that mature reach max_age, and none "
            "lives beyond it. If that age stands for all older fish, set plus_group = true."
        )
    return warnings
