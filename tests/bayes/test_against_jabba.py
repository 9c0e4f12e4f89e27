import math

import pytest

import ctspm
from tests.bayes.jabba_cases import MODELS, NAMES, load
from tests.support import reference

LIMITS = {"estimate": ("median", 0.03, 1.25), "lower": ("q025", 0.07, 2.67)}
LIMITS["upper"] = "q975", 0.07, 2.67
"""JABBA's name, the tolerance, and the standard error of that quantile of a standard normal."""


@pytest.mark.parametrize("name", MODELS)
def test_posterior_is_jabbas(name):
    stock, case = load(reference("jabba", name))
    fit = ctspm.fit(stock, MODELS[name])
    assert fit.converged
    for key, size in case["mcmc"]["effective_sample_size"].items():
        theirs, row = case["posterior"][key], NAMES.get(key, key)
        sd = math.log(theirs["q975"] / theirs["q025"]) / 3.92
        noise = sd * math.sqrt(1 / size + 1 / fit.mixing().at[row, "ess_tail"])
        for column, (limit, tolerance, error) in LIMITS.items():
            allowed = max(tolerance, 3 * error * noise)
            assert fit.summary().at[row, column] == pytest.approx(theirs[limit], rel=allowed), row
    yearly = fit.trajectory().loc[case["yearly"]["year"], "B/Bmsy"].to_numpy()
    assert yearly == pytest.approx(case["yearly"]["median_B_over_Bmsy"], rel=0.03)
