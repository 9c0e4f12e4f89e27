import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

from ctspm import InputError, aggregate_production
from tests.estimators.classic.stocks import RATIO, YEARS, K, R


def community(sd=0.0, crowding=True, seed=3):
    """Two species whose shares wander, and whose sum has one production curve."""
    random, biomass, error = np.random.default_rng(seed), [0.8 * K], 0.0
    for ratio in RATIO:
        error = 0.5 * error + sd * random.standard_normal()
        growth = R * (1 - biomass[-1] / K) if crowding else 0.2
        biomass.append(biomass[-1] * (1 + growth - ratio) + error)
    total = pd.Series(biomass, np.append(YEARS, 2010))
    catch, share = RATIO * total[YEARS], random.uniform(0.38, 0.42, 31)
    return (
        pd.DataFrame({"cod": share * total, "hake": (1 - share) * total}),
        pd.DataFrame({"hake": 0.5 * catch, "cod": 0.5 * catch}),
    )


def test_it_recovers_the_truth():
    found = aggregate_production(*community())
    assert found.preferred == "quadratic"
    assert_allclose(found.summary().loc[["K", "r", "MSY"], "estimate"], [K, R, R * K / 4], 1e-6)
    msy = found.species()["MSY"]
    assert msy["sum of species"] == pytest.approx(msy["cod"] + msy["hake"])
    assert msy["aggregate"] == pytest.approx(R * K / 4)
    assert len(found.plot().axes) == 2


def test_it_matches_a_dense_likelihood_across_a_gap():
    biomass, catch = community(sd=80)
    biomass.loc[1995, "cod"] = np.nan
    found = aggregate_production(biomass.rename_axis("Year").reset_index(), catch)
    assert "1994, 1995" in found.warnings[-1]
    table = found.table()
    year, size = table.index.to_numpy(int), table["biomass"].to_numpy()

    def cost(x):
        a, b, phi, sd = x[0], x[1] / K, np.tanh(x[2]), np.exp(x[3])
        covariance = sd**2 / (1 - phi**2) * phi ** abs(year[:, None] - year)
        mean = a * size - b * size**2
        return -stats.multivariate_normal(mean, covariance).logpdf(table["production"])

    best = optimize.minimize(cost, [R, R, 0.3, 4.0])
    ours = found.models().loc["quadratic"]
    assert ours["log_likelihood"] == pytest.approx(-best.fun, abs=1e-6)
    assert_allclose(
        ours[["a", "b", "phi"]], [best.x[0], best.x[1] / K, np.tanh(best.x[2])], rtol=1e-3
    )
    assert ours["AICc"] == pytest.approx(2 * best.fun + 8 + 40 / (28 - 5))


def test_production_that_does_not_bend_is_mostly_called_so():
    found = [aggregate_production(*community(80, False, seed)) for seed in range(20)]
    straight = [one for one in found if one.preferred == "null"]
    assert len(straight) > 12
    assert all(one.p_value > 0.05 and "do not rely" in repr(one) for one in straight)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="cod"), "'cod' is in only one"),
        (lambda table: table.iloc[:5], "only 4 years"),
        (lambda table: -table, "biomass: cod is negative or infinite in 1980"),
        (lambda table: table.assign(cod="many"), "DataFrame of numbers"),
        (lambda table: table.reset_index(drop=True), "no whole years"),
        (lambda table: pd.concat([table, table]), "given twice"),
        (lambda table: 0 * table + 1, "never changes"),
    ],
)
def test_bad_input(spoil, message):
    biomass, catch = community()
    with pytest.raises(InputError, match=message):
        aggregate_production(spoil(biomass), catch)
