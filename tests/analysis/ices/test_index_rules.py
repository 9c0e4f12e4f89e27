"""The rb and rfb rules. The worked values are those of the R package cat3advice."""

import numpy as np
import pytest

import ctspm

LENGTHS = {"mean_length": 319.1974, "capture_length": 264, "linf": 585, "k": 0.1}


def stock_with(values, first=2016):
    years = first + np.arange(len(values))
    return ctspm.Stock.from_arrays(years, 100.0 + np.arange(len(values)), {"survey": values})


def test_the_worked_example():
    stock = stock_with([1.3579990, 1.3323659, 1.1327596, 0.8407277, 0.5996326, 1.0284297])
    table = ctspm.index_advice(stock, 1742, trigger=0.39, **LENGTHS).loc["survey"]
    rfb = table.loc["rfb"]
    assert rfb[["r", "f", "b", "m"]].tolist() == pytest.approx([0.7387181, 0.9272255, 1, 0.95])
    assert round(rfb["unlimited_catch"]) == 1134
    assert table["catch"].tolist() == pytest.approx([1219.4, 1219.4])
    assert table["change"].tolist() == pytest.approx([-30, -30])


@pytest.mark.parametrize(
    ("values", "catch"),
    [
        ([1, 1, 1, 2, 2], 1000),  # twice the index, times m
        ([1, 1, 1, 3, 3], 1200),  # limited to +20%
        ([4, 4, 4, 1, 1], 1000 * 0.25 / 1.4 * 0.5),  # below the trigger, so not limited
        ([1, np.nan, 1, 2, 2], 1000),
    ],
)
def test_the_rb_rule(values, catch):
    assert ctspm.index_advice(stock_with(values), 1000)["catch"].item() == pytest.approx(catch)


def test_faster_growth_has_a_lower_multiplier():
    table = ctspm.index_advice(stock_with([1, 1, 1, 2, 2]), 1, **LENGTHS | {"k": 0.2})
    assert table.loc[("survey", "rfb"), "m"] == 0.9


def test_the_first_advice_starts_from_recent_catches():
    row = ctspm.index_advice(stock_with([1, 1, 1, 2, 2])).iloc[0]
    assert row["previous"] == 103
    assert "2018, 2019, 2020" in row["note"]


@pytest.mark.parametrize("values", [[1, 2], [1, 1, 1, 2, 2, np.nan, np.nan, np.nan]])
def test_a_short_or_ended_index_gives_no_catch(values):
    row = ctspm.index_advice(stock_with(values), 1000).iloc[0]
    assert np.isnan(row["catch"])
    assert row["note"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"mean_length": 30}, "also needs capture_length, linf, k"),
        (LENGTHS | {"mean_length": 31.9}, "same unit"),
        (LENGTHS | {"k": 0.32}, "only for k below"),
        ({"index": "survy"}, "Did you mean 'survey'"),
        ({"trigger": 3}, "belongs to one index"),
        ({"previous_advice": -1}, "at least 0"),
    ],
)
def test_bad_settings(stock, settings, message):
    with pytest.raises(ctspm.InputError, match=message):
        ctspm.index_advice(stock, **settings)
