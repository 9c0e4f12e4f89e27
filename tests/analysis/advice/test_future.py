"""The one forecast of advice: its interim period, its current F, and the advised scenario."""

import numpy as np
import pytest

import ctspm
from ctspm import InputError
from tests.support import ROOT, run

SAVED = ROOT / "tests" / "io" / "saved"
METHODS = sorted({path.stem[3:] for path in SAVED.glob("v1-*.ctspm")} - {"equilibrium"})
LATER = {"interval": (2026, 2028), "interim_catch": 2500}


@pytest.fixture(scope="module", params=METHODS)
def saved(request):
    return ctspm.load(SAVED / f"v1-{request.param}.ctspm")


def test_history_runs_through_the_interim_catch_and_the_advice(saved):
    advice = ctspm.advise(saved, ["ices", "noF"], **LATER)
    forecast, history = advice.forecast(), advice.history()
    assert forecast["period"].tolist() == ["interim", "advice", "advice"]
    assert forecast["catch"][0] == pytest.approx(2500, rel=0.01)
    assert history.at[2026, "B/Bmsy"] == advice.status_at_start().at["B/Bmsy", "estimate"]
    assert history.at[2025, "F/Fmsy"] == advice.status_at_start().at["F/Fmsy", "estimate"]
    assert history.at[2028, "B/Bmsy"] == advice.table().at["ices", "B/Bmsy"]
    assert np.isfinite(history.at[2025, "B/Bmsy"])
    np.testing.assert_array_equal(history.loc[:2024, "B"], saved.trajectory().loc[:2024, "B"])
    unfished = advice.table().loc["noF"]
    assert (unfished.filter(regex="^(catch|F)") == 0).all()


def test_held_f_is_the_last_data_years_and_moves_no_other_rule(saved):
    rules = ["currentF", "reduceF25", "Fmsy"]
    held, free = (ctspm.advise(saved, rules, hold_f=x, **LATER).table() for x in (True, False))
    assert held.at["currentF", "F"] == pytest.approx(saved.estimate("F"), rel=1e-6)
    assert held.at["reduceF25", "F"] == pytest.approx(0.75 * saved.estimate("F"), rel=1e-6)
    assert free.at["currentF", "F"] > 1.2 * held.at["currentF", "F"]
    assert held.at["Fmsy", "catch"] == free.at["Fmsy", "catch"]


def test_held_f_reopens_after_an_interim_closure(fit):
    advice = ctspm.advise(fit, ["currentF"], interval=(2026, 2027), interim_catch=0, hold_f=True)
    assert advice.table().at["currentF", "F"] == pytest.approx(fit.estimate("F"), rel=1e-6)


def test_the_15th_percentile_can_be_the_advice(fit):
    advice = ctspm.advise(fit, advised="ices15")
    at_fmsy = advice.table().loc["msyHockeyStick"]
    sd = np.log(at_fmsy["catch_upper"] / at_fmsy["catch"]) / 1.959964
    assert advice.advised.scenario == "ices15"
    assert advice.advised.catch == pytest.approx(at_fmsy["catch"] * np.exp(-1.036433 * sd), 1e-5)
    assert list(advice.rules) == [*ctspm.advise(fit).rules, "ices15"]
    assert "ICES rule, 15th percentile" in str(advice)
    with pytest.raises(InputError, match="ices15"):
        ctspm.advise(fit, advised="ices16")


@pytest.mark.parametrize("command", [["advise"], ["assess", "--out", "out"]])
@pytest.mark.parametrize(
    ("flags", "cure"),
    [
        (["--hold-f"], "--interim-catch"),
        (["--advised", "ices16"], "ices15"),
        (["--interval", "2027", "2026"], "end of the interval"),
        (["--interval", "2020", "2021"], "follows the catches"),
        (["--interim-catch", "900"], "--interval 2026 2027"),
        (["--tac", "-5"], "catch"),
    ],
)
def test_bad_advice_is_refused_before_the_fit(command, flags, cure, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("ctspm._cli.model.fit_source", lambda *_: pytest.fail("a fit started"))
    done = run(capsys, *command, ROOT / "examples" / "simulated-annual.csv", *flags)
    assert (done.status, cure in done.err) == (2, True)
