"""spict's results for simulated stocks, and for real ones if the reference folder is there."""

import json
from functools import cache
from pathlib import Path

import ctspm
from tests.support import cases, reference

SIMULATED = Path(__file__).with_name("spict")
CASES = sorted({*cases("spict"), *(path.name for path in SIMULATED.iterdir())})


def folder(case):
    return SIMULATED / case if (SIMULATED / case).exists() else reference("spict", case)


@cache
def expected(case):
    return json.loads((folder(case) / "expected.json").read_text())


def having(key):
    """The cases whose results have this entry, and it true."""
    return [case for case in CASES if expected(case).get(key)]


@cache
def fitted(case):
    return ctspm.fit(*ctspm.read_spict(folder(case) / "inp.json"))
