import numpy as np
import pytest

from ctspm import InputError, Series, Stock

YEARS = [2001, 2002, 2003]
CATCH = Series("catch", YEARS, [10, 20, 30])


def test_zero_catches_stay_and_zero_indices_go():
    stock = Stock.from_arrays(YEARS, [10, 0, 30], {"survey": [1, 0, 3]})
    assert stock.catch.value.tolist() == [10, 0, 30]
    assert stock.indices[0].time.tolist() == [2001.5, 2003.5]
    assert "2002.5 (1 in all)" in stock.notes[0]


@pytest.mark.parametrize(
    ("time", "intervals"),
    [
        ([2001, 2002, 2004], [1, 1, 1]),
        ([2001, 2002, 2003, 2003.25, 2003.5], [1, 1, 0.25, 0.25, 0.25]),
        ([2001, 2001.25, 2001.75, 2002], [0.25] * 4),
        ([2001, 2001.083, 2001.167], [1 / 12] * 3),
    ],
)
def test_intervals_are_inferred_and_a_gap_lengthens_none(time, intervals):
    assert Stock(Series("catch", time, np.ones(len(time)))).catch.interval.tolist() == intervals


def test_fleets_must_add_up_to_the_catch():
    trawl = Series("trawl", YEARS, [10, 15, 20])
    stock = Stock(CATCH, fleets=[trawl, Series("line", YEARS[1:], [5, 10.1])])
    assert stock.table().groupby("kind").size().to_dict() == {"catch": 3, "fleet": 5}
    with pytest.raises(InputError, match="at 2002 the fleets add up to 15, but the catch is 20"):
        Stock(CATCH, fleets=[trawl])
    with pytest.raises(InputError, match="'line' has a catch at 2004 with no total"):
        Stock(CATCH, fleets=[Series("line", [2004], [5])])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Series("a", [2001, 2001], [1, 2]), "2001 is given twice"),
        (lambda: Series("a", YEARS, [1, 2]), "one entry for each of the 3 times"),
        (lambda: Series("a", YEARS, [1, 2, "x"]), "numbers only"),
        (lambda: Series("a", YEARS, [1, 2, 3], se=-1), "negative or infinite standard error"),
        (lambda: Stock(Series("a", YEARS, [1, 2, 3], interval=2)), "overlaps the next"),
        (lambda: Stock(Series("a", [2001, 2002, 20015], [1, 2, 3])), "20015"),
        (lambda: Stock(Series("a", YEARS, [0, 0, 0])), "no catch above 0"),
        (lambda: Stock(CATCH, [CATCH]), "two series are named 'catch'"),
    ],
)
def test_bad_data_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_series_is_sorted_and_cannot_be_changed():
    series = Series("a", [2002, 2001], [2, 1])
    assert series.value.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        series.value[0] = 5


def test_a_part_keeps_fleets_whose_times_are_rounded():
    time = 2000 + np.arange(6) / 3
    catch, fleet = (
        Series(name, at, np.ones(6), 1 / 3) for name, at in (("all", time), ("net", time.round(3)))
    )
    part = Stock(catch, fleets=[fleet]).select(lambda _, series: series.time < 2001.5)
    assert len(part.fleets[0]) == len(part.catch) == 5


def test_a_stock_and_a_verdict_are_tables_in_a_notebook(stock, fit):
    assert ">survey</td>" in stock._repr_html_()
    assert ">precision</td>" in fit.verdict._repr_html_()
