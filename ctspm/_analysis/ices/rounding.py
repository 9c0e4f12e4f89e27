"""How ICES rounds the numbers of an advice sheet."""

import math
from decimal import Decimal


def rounded(value: float) -> Decimal | None:
    """Round to two significant figures, or to three if the first is 1, and keep trailing zeros.

    The result is that of ``icesRound`` in the R package icesAdvice. It is ``None`` if the value is
    not finite.
    """
    if not math.isfinite(value):
        return None
    if abs(value) < 1e-300:
        return Decimal("0.00")
    mantissa, exponent = f"{abs(value):.14e}".split("e")
    figures = 3 if mantissa.startswith("1") else 2
    places = figures - 1 - int(exponent)
    # Like R's signif, scale first and then round a half to the even number.
    digits = round(value * 10.0**places if places >= 0 else value / 10.0**-places)
    return Decimal(f"{Decimal(digits).scaleb(-places):f}")


def rounded_catch(value: float, in_tonnes: bool) -> Decimal | None:
    """Tonnes are whole numbers. Any other unit may be large, so it keeps three decimals."""
    return Decimal(f"{value:.{0 if in_tonnes else 3}f}") if math.isfinite(value) else None
