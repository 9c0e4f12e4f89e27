"""The checks that every method's verdict includes, beside the estimator's own."""

from ctspm._core.data_checks import data_checks
from ctspm._core.fit import Fit
from ctspm._core.index_tests import RUNS_LEVEL, errors_by_index, runs_test
from ctspm._core.remedies import informed_quantities, suggestion
from ctspm._core.trends import is_one_way_trip
from ctspm._core.verdict import GROUPS, Check, Verdict


def full_verdict(fit: Fit) -> Verdict:
    """The estimator's checks with the common ones, in the order of their groups."""
    checks = [*fit.stock.checks, *data_checks(fit.stock), *fit.verdict.checks, _one_way_trip(fit)]
    checks += _runs(fit) if fit.converged else []
    return Verdict(tuple(sorted(dict.fromkeys(checks), key=lambda x: GROUPS.index(x.group))))


def _informative_priors(fit: Fit) -> dict[str, str]:
    """By quantity, the source of each prior that does more than stabilise the fit."""
    sources = fit.priors()["source"].items()
    return {name: source for name, source in sources if source != "stabilising"}


def informed_in(fit: Fit) -> set[str] | None:
    """The quantities that are fixed in a fit or have an informative prior, defaults included."""
    return informed_quantities(fit.model, _informative_priors(fit))


def _one_way_trip(fit: Fit) -> Check:
    name = "one-way trip"
    if not is_one_way_trip(fit.stock):
        return Check(name, True, "The indices do not only decline.")
    sources = _informative_priors(fit)
    known = {*sources, *getattr(fit.model, "fixed", ())}
    detail = "The indices decline and never recover, so the data say little about productivity."
    if getattr(fit.model, "prior_set", None) == "realistic" and sources.get("Fmsy") == "default":
        general = (
            "It comes largely from the default prior, which describes fish stocks in general. Give "
            "a prior on r for this stock, or a life history."
        )
        return Check(name, False, f"{detail} {general}")
    if any(key.partition("[")[0] in ("r", "Fmsy") for x in known for key in x.split(",")):
        return Check(name, True, f"{detail} It comes from the prior or the fixed value instead.")
    cure = suggestion(informed_in(fit), "r")
    if not getattr(fit.model, "use_priors", True):
        cure = "Turn the priors on, and make sure that one is on productivity."
    return Check(name, False, f"{detail} Fmsy is then often far too high. {cure}")


def _runs(fit: Fit) -> list[Check]:
    tested = {name: runs_test(errors) for name, errors in errors_by_index(fit.fitted()).items()}
    tested = {name: p for name, p in tested.items() if p == p}
    if not tested:
        return []
    failed = [f"{name} (p = {p:.2g})" for name, p in tested.items() if p < RUNS_LEVEL]
    detail = f"The smallest p-value is {min(tested.values()):.2g}."
    if failed:
        detail = (
            f"The runs test fails for {', '.join(failed)}: the values stay above or below the fit "
            "for years at a time, so the intervals are too narrow. Look at the residuals for a "
            "change in catchability."
        )
    return [Check("runs test", not failed, detail, group="diagnostics")]
