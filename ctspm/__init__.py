"""Fish stock assessment with surplus production models.

Everything public is named here. Each name is imported on first use, so that ``import ctspm`` is
instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ctspm._version import __version__ as __version__

_HOMES: dict[str, tuple[str, ...]] = {
    "_advice.advise": ("Advice", "advise"),
    "_advice.risk": ("Risk", "risk"),
    "_advice.rules": ("Rule",),
    "_advice.sensitivity": ("Sensitivity", "sensitivity"),
    "_diagnostics.diagnose": ("Diagnostics", "diagnose"),
    "_diagnostics.profile": ("Profile", "profile"),
    "_errors": ("InputError",),
    "_io.example": ("example",),
    "_io.saved": ("load",),
    "_io.spict": ("read_spict",),
    "_io.tables": ("read",),
    "_io.aspic": ("read_aspic", "write_aspic"),
    "_methods": ("fit",),
    "_model": ("Model",),
    "_priors": ("JointLogNormal", "LogGamma", "LogNormal", "Normal", "Prior"),
    "_report.assess": ("assess",),
    "_report.parts": ("Assessment",),
    "_result": ("Fit",),
    "_series": ("Series",),
    "_statespace.accuracy": ("check_laplace", "check_step"),
    "_statespace.model": ("StateSpace",),
    "_statespace.result": ("StateSpaceFit",),
    "_stock": ("Stock",),
    "_verdict": ("Check", "Verdict"),
}
for _package in (
    "_aspic",
    "_bayes",
    "_classic",
    "_comparison",
    "_lifehistory",
    "_select",
    "_simulation",
):
    _HOMES |= {
        f"{_package}.{module}": names
        for module, names in import_module(f"ctspm.{_package}").PUBLIC.items()
    }
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_HOME_OF, "plots"])

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "plots":
            return import_module("ctspm.plots")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'ctspm' has no attribute {name!r}")
        globals()[name] = value = getattr(import_module(f"ctspm.{_HOME_OF[name]}"), name)
        return value


def __dir__() -> list[str]:
    return __all__
