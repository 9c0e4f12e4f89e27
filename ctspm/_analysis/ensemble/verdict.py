"""The members' checks and notes, merged into those of the ensemble."""

from collections.abc import Collection, Iterable, Mapping, Sequence

from ctspm._analysis.diagnostics.checklist import checks_of
from ctspm._core.fit import Fit
from ctspm._core.verdict import GROUPS, Check, Verdict

_MOST_NAMES = 8
_MOST_DETAILS = 3
_MOST_NOTES = 12


def listed(names: Collection[str]) -> str:
    shown = list(names)[:_MOST_NAMES]
    return "; ".join(shown) + f" and {len(names) - len(shown)} more" * (len(names) > len(shown))


def merged_lines(lines: Mapping[str, Iterable[str]], most: int = _MOST_NOTES) -> list[str]:
    """Each of the members' lines once. It follows their names, unless all members have it."""
    by_text: dict[str, list[str]] = {}
    for name, own in lines.items():
        for line in dict.fromkeys(own):
            by_text.setdefault(line, []).append(name)
    commonest = sorted(by_text.items(), key=lambda entry: -len(entry[1]))
    shown = [
        line if len(names) == len(lines) else f"{listed(names)}: {line}"
        for line, names in commonest[:most]
    ]
    if others := dict.fromkeys(name for _, names in commonest[most:] for name in names):
        shown.append(f"There is more in the members' own results: see {listed(others)}.")
    return shown


def _merged_check(results: Mapping[str, Sequence[Check]], weights: Mapping[str, float]) -> Check:
    """One check from the members' checks of the same name. It fails if any of them failed."""
    checks = [check for own in results.values() for check in own]
    if len(weights) == len(checks) == 1:
        return checks[0]
    worst = min(checks, key=lambda check: (False, None, True).index(check.passed))
    details = {
        name: [check.detail for check in results.get(name, ()) if check.passed is worst.passed]
        for name in weights
    }
    names = [name for name in details if details[name]]
    count = f"{len(names)} of {len(weights)} members"
    if worst.passed:
        detail = f"Passed in all members that have this check ({count})."
    else:
        outcome = "Skipped" if worst.passed is None else "Failed"
        share = sum(weights[name] for name in names)
        lead = f"{outcome} in {count}, with {share:.0%} of the weight."
        detail = " ".join([lead, *merged_lines(details, _MOST_DETAILS)])
    return Check(worst.name, worst.passed, detail, worst.essential, worst.group)


def pooled_verdict(
    fits: Mapping[str, Fit], weights: Mapping[str, float], own: Iterable[Check]
) -> Verdict:
    """The members' checks under their usual names, with the ensemble's ``own``."""
    by_name: dict[str, dict[str, list[Check]]] = {}
    for name, fit in fits.items():
        for check in checks_of(fit):
            by_name.setdefault(check.name, {}).setdefault(name, []).append(check)
    checks = {name: _merged_check(results, weights) for name, results in by_name.items()}
    for check in own:
        if check.name not in checks or checks[check.name].passed is not False:
            checks[check.name] = check
    return Verdict(tuple(sorted(checks.values(), key=lambda check: GROUPS.index(check.group))))
