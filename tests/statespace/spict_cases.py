"""spict's reference cases, fitted once."""

import json
from functools import cache

import ctspm
from tests.support import REFERENCE, cases, reference


@cache
def expected(case):
    return json.loads((REFERENCE / "spict" / case / "expected.json").read_text())


def having(key):
    """The cases whose results have this entry, and it true."""
    return [case for case in cases("spict") if expected(case).get(key)]


@cache
def fitted(case):
    return ctspm.fit(*ctspm.read_spict(reference("spict", case, "inp.json")))
