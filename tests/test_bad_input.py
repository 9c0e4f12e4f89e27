"""Whatever a careless user passes, the answer is a result or an input error, never a traceback."""

import inspect
import math
from contextlib import suppress
from functools import partial

import numpy as np
import pytest

import ctspm
from ctspm import InputError
from ctspm._cli.main import build_parser
from ctspm._io.example import PATH as EXAMPLE
from tests.support import ROOT, run

HUGE = 10**400
CARELESS = ["ices", math.nan, HUGE, [HUGE, HUGE], {"K": HUGE}, {1: 2}, np.ones((2, 2)), None]
LIFE = {"max_age": 15, "mortality": 0.3, "l_inf": 80, "growth_rate": 0.25, "maturity_age": 3}
YEARS, VALUES = np.arange(2000, 2020), np.linspace(1, 2, 20)
MODELS = ["StateSpace", "Mcmc", "Aspic", "Equilibrium", "Regression", "ObservationError", "Jabba"]

CALLS = {name: {} for name in [*MODELS, "Bdm", "Sir", "Rule", "Selectivity"]} | {
    "LogNormal": {"median": 1, "sd": 0.3},
    "Uniform": {"lower": 1, "upper": 2},
    "Beta": {"mean": 0.5, "cv": 0.2},
    "Discrete": {"values": [1, 2]},
    "LifeHistory": LIFE,
    "Series": {"name": "survey", "time": YEARS, "value": VALUES},
    "Stock": {"catch": ctspm.Series("catch", YEARS, VALUES, 1)},
    "Stock.from_arrays": {"time": YEARS, "catch": VALUES, "indices": {"survey": VALUES}},
    "Verdict": {"checks": ()},
    "read_aspic": {},
    "read_spict": {},
    "load": {},
    "fit": {"model": "regression"},
    "Fit.save": {"path": "fit.ctspm", "overwrite": True},
    "advise": {"rules": ["Fmsy"]},
    "risk": {"catches": [100], "years": 1},
    "diagnose": {"peels": 0, "starts": 0},
    "profile": {"name": "K"},
    "sensitivity": {"without": ["absent"]},
    "simulate": {},
    "self_test": {"replicates": 1},
    "closed_loop": {"rules": ["Fmsy"], "years": 1, "replicates": 1, "model": "perfect"},
    "compare": {"fits": ["regression"]},
    "batch": {"stocks": "absent.csv", "out": "out"},
    "assess": {"out": "out", "advice": {"limit": -1}},
    "demographic_prior": {"life_history": LIFE | {"steepness": 0.7}, "draws": 200},
    "aggregate_production": {"biomass": None, "catch": None},
}
"""Quick arguments for each function. The test spoils one argument at a time."""


@pytest.mark.parametrize("name", CALLS)
def test_a_careless_argument_is_an_input_error(name, stock, fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    owner, _, member = name.rpartition(".")
    function = getattr({"": ctspm, "Fit": fit, "Stock": ctspm.Stock}[owner], member)
    parameters = inspect.signature(function).parameters
    usual = {"stock": stock, "fit": fit, "truth": fit}
    usual = {key: value for key, value in usual.items() if key in parameters} | CALLS[name]
    usual |= {"path": "absent"} if "path" in parameters.keys() - usual else {}
    escaped = {}
    for key, parameter in parameters.items():
        for value in CARELESS[:-1] if parameter.default is None else CARELESS:
            try:
                with suppress(InputError):
                    function(**usual | {key: value})
            except Exception as error:
                escaped[key] = f"{str(value)[:20]}: {error!r}"
    assert not escaped


def test_a_careless_option_for_reading_is_an_input_error():
    for key in list(inspect.signature(ctspm.read).parameters)[1:]:
        with pytest.raises(InputError):
            ctspm.read(EXAMPLE, **{key: [HUGE, None]})


@pytest.mark.parametrize("path", [None, "", 3, "a\0b"])
def test_a_path_must_be_one(path, stock, fit):
    aspic = ctspm.read_aspic(ROOT / "examples" / "aspic.inp")
    readers = (ctspm.read, ctspm.read_spict, ctspm.read_aspic, ctspm.load)
    writers = (partial(ctspm.write_aspic, *aspic), partial(ctspm.assess, fit), fit.save)
    for function in (*readers, *writers, partial(ctspm.batch, stock)):
        with pytest.raises(InputError):
            function(path)


def test_a_mapping_is_not_taken_for_a_list_of_its_keys(fit):
    with pytest.raises(InputError, match="must be a list"):
        ctspm.risk(fit, {2026: 500})


@pytest.mark.parametrize("command", ["check", "fit", "advise", "simulate", "compare"])
def test_an_empty_or_huge_flag_exits_2(command, capsys):
    flags = build_parser()._subparsers._group_actions[0].choices[command]._option_string_actions
    for name, action in flags.items():
        if action.nargs is None and name not in ("--unit", "--missing"):
            for value in ("", HUGE) if action.type in (int, float) else ("",):
                try:
                    status = run(capsys, command, EXAMPLE, name, value).status
                except SystemExit as stop:
                    status = stop.code
                assert status == 2, name


def test_a_flag_that_is_overridden_is_pointed_out(capsys):
    done = run(capsys, "check", EXAMPLE, "--unit", "t", "--unit=kg", "--timing", "0.5", "--json")
    assert (done.json["unit"], done.err.count("more than once")) == ("kg", 1)
