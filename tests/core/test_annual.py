import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ctspm import InputError, Series, Stock
from ctspm._core.annual import annual

NAN = np.nan
CATCH = Series("catch", [2000, 2001, 2002], [5, 0, 7])


def quarters(name, first, count):
    return Series(name, first + np.arange(count) / 4, np.arange(1.0, count + 1), 0.25)


def test_yearly_data_pass_unchanged_with_their_zeros():
    index = Series("survey", [2000.25, 2002.75], [3, 4], se=[0.1, 0.3])
    data = annual(Stock(CATCH, [index]), "aspic")
    assert_array_equal(data.edges, [2000, 2001, 2002, 2003])
    assert_array_equal(data.catch.value, [5, 0, 7])
    (survey,) = data.indices
    assert_array_equal(survey.value, [3, NAN, 4])
    assert_array_equal(survey.timing, [0.25, NAN, 0.75])
    assert_array_equal(survey.se, [0.1, NAN, 0.3])
    assert_allclose(survey.relative_sd, [0.5, NAN, 1.5])
    assert data.notes == ()


def test_quarters_are_summed_with_a_notice():
    stock = Stock(
        quarters("catch", 2000, 8),
        effort=[quarters("days", 2000.5, 8)],
        fleets=[quarters("line", 2000, 4), Series("trawl", 2001 + np.arange(4) / 4, [5, 6, 7, 8])],
    )
    data = annual(stock, "aspic")
    assert_array_equal(data.catch.value, [10, 26])
    assert_array_equal(data.effort[0].value, [NAN, 18])
    assert_array_equal(data.fleets[0].value, [10, 0])
    notes = " ".join(data.notes)
    assert "catch: summed into years" in notes
    assert "only in part: 2000" in notes
    assert "outside the years of catch, at 2002, 2002.25" in notes


def test_years_followed_by_months_written_to_three_decimals():
    time = np.round([1998, 1999, *(2000 + np.arange(24) / 12)], 3)
    data = annual(Stock(Series("catch", time, np.ones(26))), "aspic")
    assert_array_equal(data.catch.value, [1, 1, 12, 12])


def test_a_fishing_year_keeps_its_own_start():
    stock = Stock(Series("catch", [2000.5, 2001.5], [1, 2]), [Series("survey", [2001.25], [3])])
    data = annual(stock, "aspic")
    assert_array_equal(data.years, [2000.5, 2001.5])
    assert_array_equal(data.indices[0].timing, [0.75, NAN])
    assert "2000.5 to 2001.5" in data.notes[0]


def test_an_index_is_averaged_within_years():
    index = Series("survey", [2000.25, 2000.75, 2001.25], [2, 6, 5], se=[0.4, 0.1, 0.2])
    data = annual(Stock(CATCH, [index]), "jabba")
    assert_array_equal(data.indices[0].value, [4, 5, NAN])
    assert_array_equal(data.indices[0].timing, [0.5, 0.25, NAN])
    assert_allclose(data.indices[0].se, [np.hypot(0.8, 0.6) / 8, 0.2, NAN])
    assert "averaged" in data.notes[0]
    assert "fewer than 2 values in 2001" in data.notes[1]


def test_an_index_at_the_very_end_is_kept_on_request():
    stock = Stock(CATCH, [Series("survey", [1999, 2002, 2003, 2003.5], [1, 2, 3, 4])])
    assert_array_equal(annual(stock, "aspic").indices[0].value, [NAN, NAN, 2])
    data = annual(stock, "aspic", closing=True)
    assert_array_equal(data.indices[0].value, [NAN, NAN, 2, 3])
    assert "at 1999, 2003.5" in data.notes[0]


def test_series_wholly_outside_the_catches_are_left_out():
    stock = Stock(CATCH, [Series("old", [1990.5], [1])], [Series("days", [1990], [1])])
    data = annual(stock, "aspic")
    assert (data.indices, data.effort, len(data.notes)) == ((), (), 2)


@pytest.mark.parametrize(
    ("stock", "message"),
    [
        (Stock(Series("catch", [2000, 2002], [1, 2])), "no value from 2001 to 2002"),
        (Stock(quarters("catch", 2000, 7)), "partial year"),
        (Stock(Series("catch", [2000, 2002], [1, 2], 2)), "spans more than one"),
        (Stock(CATCH, effort=[Series("days", [2000.5], [1], 1)]), "spans more than one"),
        (Stock(CATCH, [Series("survey", [2000], [1], 2)]), "more than a year"),
    ],
)
def test_what_cannot_be_made_yearly_is_refused(stock, message):
    with pytest.raises(InputError, match=message):
        annual(stock, "aspic")


@pytest.mark.parametrize("parts", [12, 52, 365])
def test_a_year_that_lacks_one_short_period_is_not_whole(parts):
    time = np.delete(2000 + np.arange(3 * parts) / parts, parts + 5)
    days = Series("days", time, np.ones(len(time)), 1 / parts)
    data = annual(Stock(CATCH, effort=[days]), "aspic")
    assert_array_equal(data.effort[0].value, [parts, NAN, parts])
