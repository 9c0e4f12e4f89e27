"""The methods by name. The command line, fitting and saving all look a method up here."""

from pkgutil import resolve_name
from typing import Any

from ctspm._util.errors import InputError, choice

DEFAULT = "state-space"
ENTRY_POINTS = "ctspm.methods"
"""The group of entry points in which an installed package lists its estimators."""

METHODS: dict[str, Any] = {
    "state-space": "ctspm._estimators.statespace.estimator:StateSpaceEstimator",
    "nested-laplace": "ctspm._estimators.statespace.nested.estimator:NestedLaplaceEstimator",
    "aspic": "ctspm._estimators.aspic.estimator:AspicEstimator",
    "equilibrium": "ctspm._estimators.classic.estimator:EquilibriumEstimator",
    "regression": "ctspm._estimators.classic.estimator:RegressionEstimator",
    "observation-error": "ctspm._estimators.classic.estimator:ObservationErrorEstimator",
    "mcmc": "ctspm._estimators.statespace.mcmc.estimator:McmcEstimator",
    "jabba": "ctspm._estimators.jabba.estimator:JabbaEstimator",
    "jabba-select": "ctspm._estimators.jabba.select.estimator:JabbaSelectEstimator",
    "bdm": "ctspm._estimators.bdm.estimator:BdmEstimator",
    "sir": "ctspm._estimators.sir.estimator:SirEstimator",
}
"""Each method's estimator class, or where to import it from when it is first needed."""

BUILT_IN = tuple(METHODS)

DERIVED = {"ensemble": "ctspm._analysis.ensemble.estimator:EnsembleEstimator"}
"""The estimators of results that are made from other fits. They cannot fit data."""
POOLS_FITS = (
    "an ensemble pools finished fits, and cannot fit data or take other settings. Make one with "
    "`ctspm grid`, or with ctspm.ensemble in Python."
)

USER_CLASSES: dict[str, type] = {}
"""By name, the dataclasses from outside ctspm that a saved fit may hold, such as effects."""


def is_method(name: object) -> bool:
    """Whether a method has this name. Installed packages are searched only for an unknown one."""
    if isinstance(name, str) and name not in METHODS:
        from importlib.metadata import entry_points

        for entry in entry_points(group=ENTRY_POINTS):
            METHODS.setdefault(entry.name, entry.value)
    return isinstance(name, str) and name in METHODS


def has_estimator(name: object) -> bool:
    """Whether a fit can have this as its method."""
    return isinstance(name, str) and (name in DERIVED or is_method(name))


def method_name(name: Any) -> str:
    """``name``, if a method that fits data has it."""
    if isinstance(name, str) and name in DERIVED:
        raise InputError(POOLS_FITS)
    if not is_method(name) and str(name).lower() == "spict":
        raise InputError(f"unknown method {name!r}. SPiCT's model is the method {DEFAULT!r}.")
    return choice("method", name, METHODS)


def estimator_named(name: str) -> Any:
    """The `Estimator` of a method."""
    entry = DERIVED.get(str(name)) or METHODS[method_name(name)]
    return (resolve_name(entry) if isinstance(entry, str) else entry)()


def model_class(name: str) -> Any:
    """The `Model` class of a method."""
    return estimator_named(method_name(name)).model
