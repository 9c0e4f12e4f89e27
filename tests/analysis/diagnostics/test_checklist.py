"""ICES's test of precision, beside the fit's stricter one."""

from dataclasses import replace

import pytest

from ctspm._analysis.diagnostics import checklist


@pytest.mark.parametrize(
    ("limits", "by_ices", "by_ratio"),
    [((0.2, 1.9), True, True), ((0.11, 9.9), True, False), ((0.09, 1.0), False, False)],
)
def test_ices_compares_powers_of_ten(fit, limits, by_ices, by_ratio):
    summary = fit.summary()
    summary.loc["B/Bmsy", ["lower", "upper"]] = limits
    wide = replace(fit, _summary=summary)
    assert checklist.order_of_magnitude(wide).passed is by_ices
    assert checklist.precision(wide).passed is by_ratio
