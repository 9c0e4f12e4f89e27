"""Every method's numbers, against those that its first release gave.

The files in ``expected`` hold the numbers and the yes-or-no answers of each result, but not its
sentences. A result may gain entries. Change a stored number only to correct a wrong result.
"""

import json
import math
from dataclasses import replace
from pathlib import Path

import pytest

import ctspm
from tests.support import ROOT, run

EXPECTED = Path(__file__).with_name("expected")
METHODS = sorted(path.stem for path in EXPECTED.glob("*.json"))
SAVED = ROOT / "tests" / "io" / "saved"
SAMPLED = {"mcmc", "jabba", "jabba-select", "bdm", "nested-laplace"}
"""These samplers adapt to the processor's rounding, so only their saved fits are exact."""


def numbers(value, path=""):
    """Each number and truth value in a JSON document, by its path."""
    if isinstance(value, dict):
        for key, entry in value.items():
            yield from numbers(entry, f"{path}/{key}")
    elif isinstance(value, list):
        for position, entry in enumerate(value):
            named = isinstance(entry, dict) and "name" in entry
            yield from numbers(entry, f"{path}/{entry['name'] if named else position}")
    elif isinstance(value, bool | int | float) and math.isfinite(value):
        yield path, value


def rows(table):
    return {str(label): row for label, row in table.to_dict("index").items()}


def results(fit):
    document = {"summary": rows(fit.summary()), "priors": rows(fit.priors())}
    document["trajectory"] = rows(fit.trajectory().iloc[[0, -1]])
    if fit.method != "equilibrium":
        rules = {"Fmsy": ctspm.Rule(), "quota": ctspm.Rule(catch=900)}
        later = ctspm.advise(fit, rules, interval=(2027, 2029), interim_catch=2000)
        document["advice after an interim catch"] = rows(later.table())
        document["risk"] = rows(ctspm.risk(fit, [1000, 2500], years=2).table())
    if isinstance(fit, ctspm.BayesianFit):
        document["kobe"] = dict(fit.kobe())
        document["projection"] = rows(fit.project([600, 1200], years=2))
        document["decision table"] = rows(fit.decision_table(1000))
    if isinstance(fit, ctspm.AspicFit):
        document["projection"] = rows(fit.project([600, 900, 1200]).table())
    return document


def from_saved_file(method, capsys):
    path = min(SAVED.glob(f"v?-{method}.ctspm"))
    # The saved chains are too short to converge. Without a verdict they still give probabilities.
    document = results(replace(ctspm.load(path), verdict=ctspm.Verdict(())))
    for command in ["fit"] if method == "equilibrium" else ["fit", "advise"]:
        document[f"ctspm {command}"] = run(capsys, command, path, "--json").json
    return dict(numbers(document))


def from_new_fit(method):
    saved = ctspm.load(SAVED / f"v1-{method}.ctspm")
    return dict(numbers(results(ctspm.fit(saved.stock, saved.model))))


def agree(actual, method, part, tolerance):
    expected = json.loads((EXPECTED / f"{method}.json").read_text())[part]
    actual = {path: actual.get(path) for path in expected}
    if method == "state-space":
        # These draws follow the signs of eigenvectors, which a processor's rounding can flip.
        for path in [path for path in expected if path.startswith("/risk/")]:
            assert actual.pop(path) == pytest.approx(expected.pop(path), rel=0.06, abs=0.03), path
    assert actual == pytest.approx(expected, rel=tolerance, abs=tolerance / 10)


@pytest.mark.parametrize("method", METHODS)
def test_a_fit_saved_by_the_first_release_gives_its_numbers(method, capsys):
    agree(from_saved_file(method, capsys), method, "saved", 1e-5)


@pytest.mark.parametrize("method", [name for name in METHODS if name not in SAMPLED])
def test_a_new_fit_gives_the_numbers_of_the_first_release(method):
    agree(from_new_fit(method), method, "new", 1e-4)
