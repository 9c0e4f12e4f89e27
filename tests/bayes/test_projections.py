import io

import pandas as pd
import pytest

import ctspm
from ctspm import plots


@pytest.fixture(scope="module")
def fit():
    return ctspm.fit(ctspm.example(), ctspm.Sir(priors={"r": "medium"}, draws=500))


def test_a_list_is_one_constant_policy_for_each_number_and_says_so(fit):
    table = fit.project([600, 900, 1200], years=3)
    assert table["catch"].tolist() == pytest.approx([600] * 3 + [900] * 3 + [1200] * 3, rel=1e-6)
    written = pd.read_csv(io.StringIO(table.to_csv()))
    assert written["constant_catch"].tolist() == written["policy"].tolist()
    assert {"constant_catch", "interim_years", "interim_catch"} <= set(repr(table).split())


def test_the_interim_catch_that_is_stated_is_the_one_that_was_taken(fit):
    end, recent = fit.stock.catch.end[-1], fit.stock.catch.value[-3:].mean()
    default = fit.project(900, years=1, start=end + 2).iloc[0]
    chosen = fit.project(900, years=1, start=end + 2, interim_catch=2 * recent).iloc[0]
    for row in (default, chosen):
        assert [row["interim_years"], row["interim_catch"]] == pytest.approx([2, 2 * recent])
    taken = fit.project(recent, years=3, start=end).iloc[2]
    assert taken["interim_years"] == taken["interim_catch"] == 0
    assert [default["start_B/Bmsy"], chosen["start_B/Bmsy"]] == pytest.approx(
        [taken["start_B/Bmsy"]] * 2
    )


def test_the_figure_names_the_policy_and_the_interim_catch(fit):
    table = fit.project(
        fishing=[0.5, 1], relative_to="msy", years=2, start=2028, interim_catch=2400
    )
    panel, fmsy = plots.projection(fit, table).axes[0], fit.estimate("Fmsy")
    assert table["constant_F"].tolist() == pytest.approx(table["F/Fmsy"] * fmsy, rel=0.01)
    assert panel.get_legend().get_title().get_text() == f"Constant F, times {fmsy:.4g}"
    assert "2400 in total from 2025 to 2028" in panel.get_xlabel()
