import numpy as np
import pytest

import ctspm


def test_they_are_those_of_the_covariance_matrix(fit):
    root, names = fit.state["root"], list(fit.state["position"])
    covariance = root @ root.T
    sd = np.sqrt(np.diag(covariance))
    table = fit.correlations()
    assert set(table) == {*names, "r"}
    assert table.loc[names, names].to_numpy() == pytest.approx(covariance / np.outer(sd, sd))


def test_a_posterior_gives_those_of_its_log_draws(jabba_fit):
    table = jabba_fit.correlations()
    assert "n" not in table
    expected = np.log(jabba_fit.draws()[list(table)]).corr()
    assert table.to_numpy() == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize("model", [ctspm.ObservationError(), ctspm.Aspic(trials=30)], ids=repr)
def test_other_methods_have_them(stock, model):
    fit = ctspm.fit(stock, model)
    assert fit.correlations().loc["K", "r"] < -0.5
    assert fit.correlations(["K", "Bmsy"]).loc["K", "Bmsy"] == pytest.approx(1)


def test_what_cannot_be_given_is_refused(stock, fit):
    with pytest.raises(ctspm.NotApplicable):
        ctspm.fit(stock, ctspm.Aspic(trials=0)).correlations()
    with pytest.raises(ctspm.InputError, match="Did you mean 'MSY'"):
        fit.correlations(["K", "msy"])
