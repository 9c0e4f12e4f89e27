from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import ctspm
from ctspm import InputError, JabbaSelect, Series, Stock
from ctspm._core.annual import annual
from ctspm._estimators.jabba.select.model import gears_of
from tests.lifehistory.species import KOB, KOB_FLEETS

YEARS = np.arange(2000, 2006)
LINE, TRAWL = np.array([0, 30, 30, 0, 10, 10.0]), np.array([0, 0, 0, 0, 30, 10.0])
STOCK = Stock(
    Series("catch", YEARS, LINE + TRAWL),
    [Series("cpue", YEARS + 0.5, np.ones(6))],
    fleets=[Series("line", YEARS, LINE), Series("trawl", YEARS[4:], TRAWL[4:])],
)
MODEL = JabbaSelect(
    life_history=KOB,
    selectivity=KOB_FLEETS,
    selectivity_of={"line": {"late": 2002, "early": 2000}, "cpue": "maturity"},
)


def test_the_mix_follows_the_catches_and_carries_through_closures():
    mix = gears_of(MODEL).mix(annual(STOCK, "jabba-select"))
    assert mix.names == ["early", "late", "trawl"]
    expected = [[1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 0.25, 0.5], [0, 0, 0, 0, 0.75, 0.5]]
    assert mix.shares == approx(np.array(expected))
    assert mix.notes == []


def test_years_without_a_split_are_reported():
    stock = replace(STOCK, fleets=[one.select(one.time < 2004) for one in STOCK.fleets])
    assert "2004, 2005" in gears_of(MODEL).mix(annual(stock, "jabba-select")).notes[0]


def test_an_unused_selectivity_is_reported():
    model = replace(MODEL, selectivity_of={"line": "early", "cpue": "trawl"})
    (note,) = gears_of(model).notes(annual(STOCK, "jabba-select"))
    assert "'late'" in note


def test_a_peel_drops_the_settings_of_a_lost_fleet():
    model = replace(
        MODEL,
        selectivity_of={**MODEL.selectivity_of, "trawl": "trawl"},
        fixed={"Fmsy_ratio[trawl]": 0.9, "Fmsy_ratio[late]": 1.1},
    )
    peeled = model.for_subset(STOCK, STOCK.select(lambda _, one: one.time < 2003))
    assert (peeled.selectivity_of, peeled.fixed) == (
        MODEL.selectivity_of,
        {"Fmsy_ratio[late]": 1.1},
    )


def test_a_peel_never_moves_a_prior_to_another_selectivity():
    curves = {name: KOB_FLEETS[name] for name in ("trawl", "early", "late")}
    model = replace(MODEL, selectivity=curves, priors={"Fmsy": (0.1, 0.2)})
    with pytest.raises(InputError, match="relative to selectivity 'trawl'"):
        model.for_subset(STOCK, STOCK.select(lambda _, one: one.time < 2003))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"life_history": None}, r"needs the stock's biology.*\[life_history\]"),
        ({"life_history": replace(KOB, steepness=None)}, "needs steepness"),
        ({"life_history": replace(KOB, steepness=0.8, mortality=0.2)}, "as distributions"),
        ({"selectivity_of": {"line": "early"}}, "'cpue' has no selectivity"),
        ({"selectivity_of": {"lines": "early"}}, "Did you mean 'line'"),
        ({"selectivity_of": {"line": "erly"}}, "Did you mean 'early'"),
        ({"selectivity_of": {"line": {"late": 2004}}}, "starts in 2001, but its first"),
        ({"selectivity_of": {"line": {"late": 2000, "early": 2000}}}, "same year"),
        ({"selectivity_of": {"line": ["early", "late"]}}, "first year of each"),
        ({"selectivity": {"line": {"l50": 40}}}, "unit of l_inf"),
        ({"in_numbers": ["line"]}, "in_numbers"),
        ({"target_depletion": 40}, "target_depletion must be above 0 and below 1"),
        ({"reference_points": "target"}, "needs a target_depletion"),
        ({"priors": {"r": (0.2, 0.3)}}, "unknown jabba-select prior 'r'"),
        ({"priors": {"Fmsy,n": (0.2, 0.3)}}, "medians, sds and a correlation"),
        ({"priors": {"Fmsy[late]": (0.2, 0.3)}}, r"Fmsy\[early\]"),
    ],
)
def test_settings_that_cannot_work(changes, message):
    with pytest.raises(InputError, match=message):
        ctspm.fit(STOCK, replace(MODEL, **changes))


def test_an_index_is_needed():
    with pytest.raises(InputError, match="needs an index"):
        ctspm.fit(Stock(STOCK.catch), JabbaSelect(life_history=KOB))


def test_a_curve_that_cannot_follow_the_age_structure_is_reported():
    data = annual(STOCK, "jabba-select")
    assert gears_of(replace(MODEL, selectivity_of={"cpue": "late"})).misfit_notes(data) == []
    recruits = {**KOB_FLEETS, "cpue": {"at_age": [0, 1, 0]}}
    (note,) = gears_of(replace(MODEL, selectivity=recruits, selectivity_of={})).misfit_notes(data)
    assert note.startswith("cpue: under selectivity 'cpue'")
