"""ICES's rounding, and the split of catches by year and into landings and discards."""

import numpy as np
import pytest

import ctspm
from ctspm._analysis.ices.catches import split_catches
from ctspm._analysis.ices.rounding import rounded
from ctspm._analysis.ices.settings import IcesSettings
from ctspm._core.yearly import yearly_totals

YEARS = [2021, 2022, 2023, 2024]


@pytest.mark.parametrize(
    ("value", "text"),
    [
        *[(0.35776, "0.36"), (0.202, "0.20"), (0.12665, "0.127"), (1.168, "1.17")],
        *[(-9.09, "-9.1"), (584, "580"), (0, "0.00"), (-100, "-100"), (1, "1.00"), (2, "2.0")],
        *[(0.2, "0.20"), (0.999, "1.00"), (9.97, "10.0"), (1.9999, "2.00"), (0.225, "0.22")],
    ],
)
def test_rounding_is_that_of_icesround(value, text):
    assert str(rounded(value)) == text


def test_yearly_totals_leave_out_incomplete_years():
    quarters = ctspm.Series("catch", 2020.5 + np.arange(7) / 4, np.arange(7.0), 0.25)
    np.testing.assert_array_equal(yearly_totals(quarters), [np.nan, 14, np.nan])
    seasons = ctspm.Series("catch", [2020.5, 2021.5], [100, 200], 1)
    assert yearly_totals(seasons)[2021] == 150


def test_fleets_give_the_discards_and_their_recent_rate():
    fleets = [ctspm.Series("Landings", YEARS, [100, 90, 80, 70])]
    fleets += [ctspm.Series("Discards", YEARS[1:], [10, 20, 30])]
    stock = ctspm.Stock(ctspm.Series("catch", YEARS, [100] * 4), fleets=fleets)
    catches = split_catches(stock, IcesSettings())
    assert catches.history["landings"].tolist() == [100, 90, 80, 70]
    assert catches.split(50) == pytest.approx({"catch": 50, "landings": 40, "discards": 10})
    with pytest.raises(ctspm.InputError, match="already includes 'Discards'"):
        split_catches(stock, IcesSettings(fitted="landings"))


@pytest.mark.parametrize(
    ("name", "fitted", "catch"),
    [("landings", None, 100), ("catch", None, 80), ("catch", "landings", 100)],
)
def test_a_fit_to_landings_is_raised(name, fitted, catch):
    stock = ctspm.Stock(ctspm.Series(name, YEARS, [80] * 4))
    catches = split_catches(stock, IcesSettings(discard_rate=0.2, fitted=fitted))
    assert catches.split(80)["catch"] == pytest.approx(catch)
    assert catches.history["discards"].isna().all()
    assert bool(catches.warnings) == (fitted is None)


def test_past_discards_can_be_listed():
    stock = ctspm.Stock(ctspm.Series("landings", YEARS, [80] * 4))
    catches = split_catches(stock, IcesSettings(discards={"2024": 20}))
    assert catches.history.loc[2024].tolist() == [100, 80, 20]
    assert catches.discard_rate == 0.2
