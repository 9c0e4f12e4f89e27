"""Effects on catchability or productivity. Users write their own, and so do built-in options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from ctspm._core.distributions import as_prior
from ctspm._core.registry import USER_CLASSES
from ctspm._estimators.statespace.scales import SCALES
from ctspm._util.errors import InputError, choice, items, located, number
from ctspm._util.frozen import settle
from ctspm._util.types import Floats


@dataclass(frozen=True)
class Parameter:
    """A parameter that an `Effect` adds to the model.

    Args:
        name: Its name in the summary, and in ``priors``, ``fixed`` and ``start``.
        start: The value at which the search starts.
        scale: The scale on which it is estimated. ``"linear"`` allows any value, ``"log"`` values
            above 0, ``"logit"`` values between 0 and 1, and ``"percent"`` a change above -100.
        prior: Its default prior. The model's ``priors`` can replace it or turn it off.

    Example:
        ```python
        slope = ctspm.Parameter("slope", start=0.0, prior=ctspm.Normal(0, 1))
        ```
    """

    name: str
    start: float
    scale: str = "linear"
    prior: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.partition("[")[0].isidentifier():
            raise InputError(
                f"{self.name!r} cannot name a parameter. Use letters, digits and underscores."
            )
        with located(f"parameter {self.name}"):
            scale = SCALES[choice("scale", self.scale, SCALES)]
            start = number("start", self.start, above=scale.above, below=scale.below)
            settle(self, start=start, prior=as_prior(self.prior))


@dataclass(frozen=True, kw_only=True)
class Effect:
    """A change of catchability or productivity over time, with parameters to estimate.

    Write a frozen dataclass that inherits from this one, and give it to `StateSpace` or `Mcmc` in
    ``effects``. It implements `parameters`, and `log_catchability`, `log_productivity` or both.
    Keep its data in its fields: they are saved with the fit. Its code is not saved, so define or
    import the class before you load such a fit.

    Args:
        series: The indices or effort series whose catchability it changes.

    Example:
        ```python
        from dataclasses import dataclass


        @dataclass(frozen=True)
        class NewVessel(ctspm.Effect):
            year: float

            def parameters(self):
                return [ctspm.Parameter("log_gain", start=0.0)]

            def log_catchability(self, values, time):
                return values["log_gain"] * (time >= self.year)


        model = ctspm.StateSpace(effects=[NewVessel(2010, series=["survey"])])
        print(ctspm.fit(stock, model).summary().loc["log_gain"])
        ```
    """

    series: Sequence[str] = ()

    def __init_subclass__(cls) -> None:
        """Let saved fits hold the new class."""
        if not cls.__module__.startswith("ctspm."):
            USER_CLASSES[cls.__name__] = cls

    def __post_init__(self) -> None:
        settings = {item.name: getattr(self, item.name) for item in fields(self)}
        settle(self, **{name: tuple(x) for name, x in settings.items() if isinstance(x, list)})
        settle(self, series=tuple(map(str, items("the series of an effect", self.series))))

    def parameters(self) -> Sequence[Parameter]:
        """The parameters that it adds. An effect of known size has none."""
        return ()

    def log_catchability(self, values: Mapping[str, Any], time: Floats) -> Any:
        """What it adds to the log catchability of each of its ``series``.

        Args:
            values: Its parameters by name, on their natural scales. Each is an array, which holds
                complex numbers when ctspm takes derivatives. So use arithmetic and smooth NumPy
                functions such as ``np.exp`` on them, and not ``abs``, ``float`` or ``math``.
            time: Decimal years, as a column. For effort, they are the middles of the intervals.
                Forecasts and closed loops also ask for times after the data.
        """
        return 0.0

    def log_productivity(self, values: Mapping[str, Any], time: Floats) -> Any:
        """What it adds to the logs of r and MSY. The arguments are as in `log_catchability`."""
        return 0.0


def changes_catchability(effect: Effect) -> bool:
    return type(effect).log_catchability is not Effect.log_catchability


def changes_productivity(effect: Effect) -> bool:
    return type(effect).log_productivity is not Effect.log_productivity


def checked_effects(effects: Any) -> tuple[Effect, ...]:
    """The setting ``effects`` as a tuple, if each effect is complete and can be saved."""
    effects = (effects,) if isinstance(effects, Effect) else items("effects", effects)
    for effect in effects:
        if not isinstance(effect, Effect):
            raise InputError(
                f"effects must hold objects of your own subclass of ctspm.Effect, not {effect!r}. "
                "They can be given in Python only."
            )
        with located(f"effect {type(effect).__name__}"):
            _check(effect)
    return effects


def _check(effect: Effect) -> None:
    if "__init__" in vars(type(effect)) and "__dataclass_fields__" not in vars(type(effect)):
        raise InputError("make it a @dataclass(frozen=True), with fields in place of __init__.")
    parameters = effect.parameters()
    if not (isinstance(parameters, Sequence) and all(isinstance(x, Parameter) for x in parameters)):
        raise InputError("its method `parameters` must return a list of ctspm.Parameter.")
    if not (changes_catchability(effect) or changes_productivity(effect)):
        raise InputError("it needs a method log_catchability or log_productivity.")
    if isinstance(effect.series, str):
        raise InputError(f'give its series as a list: series=["{effect.series}"].')
    if not (effect.series or changes_productivity(effect)):
        raise InputError('say whose catchability it changes, such as series=["survey"].')
    if effect.series and not changes_catchability(effect):
        raise InputError("it names series but has no method log_catchability.")
