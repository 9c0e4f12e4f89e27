import numpy as np
import pytest

import ctspm
from ctspm import InputError


@pytest.fixture(scope="module")
def aspic(stock):
    return ctspm.fit(stock, ctspm.Aspic(trials=40))


def test_the_history_is_held_and_the_indices_get_errors_like_the_residuals(aspic):
    found = [ctspm.simulate(aspic, replicate=k) for k in range(30)]
    assert found[0].stock.catch.value == pytest.approx(aspic.stock.catch.value, rel=1e-6)
    assert found[0].truth["MSY"] == aspic.summary().loc["MSY", "estimate"]
    assert "only observation errors are new" in found[0].assumptions[0]
    rows = aspic.fitted().query("series == 'survey'")
    errors = np.log([one.stock.indices[0].value / rows["estimate"] for one in found])
    residuals = np.log(rows["observed"] / rows["estimate"])
    assert errors.mean() == pytest.approx(0, abs=0.015)
    assert errors.std() == pytest.approx(residuals.std(), rel=0.08)
    with pytest.raises(InputError, match="state-space model only"):
        ctspm.simulate(aspic, fishing="random")


def test_refits_recover_the_estimates(aspic):
    table = ctspm.self_test(aspic, replicates=8, model=ctspm.Aspic(trials=0)).table()
    assert table["bias"].abs().max() < 0.1
    assert table["coverage"].isna().all()


def test_a_bootstrap_trial_is_a_truth_that_settles_at_bmsy(aspic):
    known = ctspm.closed_loop(aspic, "Fmsy", years=30, replicates=3, model="perfect").by_year()
    last = known[known["year"] == 2054]
    assert last["B/Bmsy"].tolist() == pytest.approx([1] * 3, abs=1e-3)
    assert last["catch"].nunique() > 1
    assert set(last["catch"].round()) <= set(aspic.trials()["MSY"].round())
    refitted = ctspm.closed_loop(aspic, "Fmsy", years=3, replicates=1).by_year()
    assert refitted["F/Fmsy"].tolist() == pytest.approx([1] * 3, rel=0.25)


def test_a_method_without_dynamics_is_no_truth(stock):
    with pytest.raises(InputError, match="fits no history"):
        ctspm.simulate(ctspm.fit(stock, "regression"))
