"""The exponential and the logarithm, in all lanes at once.

The system's own functions take one number at a time, and their last bit differs between systems.
These are right to within two units of the last place. Numbers below 1e-307 count as zero, and the
exponential is infinite from 1e308.
"""

import math
import sys
from collections.abc import Sequence

from ctspm._numerics.lanes.assembly import BITS, REAL, Assembly, Operand, Value, real

_LOG_2_HIGH = round(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = math.log(2) - _LOG_2_HIGH + 2.3190468138462996e-17  # the rounding of math.log(2)
"""Log 2 in two parts. The first is short, so that its product with a whole number is exact."""
_ROUNDER = 1.5 * 2.0**52
"""Adding this rounds a number to a whole one, which then stands in the lowest bits."""
_BIAS, _FRACTION_BITS = 1023, 52
_LARGEST_LOG = 709.4
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD


def _bits(number: int) -> Value:
    return Value(BITS, f"splat (i64 {number})")


def _polynomial(code: Assembly, x: Value, coefficients: Sequence[Operand]) -> Value:
    """By Estrin's scheme, in which most operations do not wait for each other."""
    terms = list(coefficients)
    while len(terms) > 1:
        pairs = [code.mul_add(terms[k + 1], x, terms[k]) for k in range(0, len(terms) - 1, 2)]
        terms, x = pairs + terms[2 * len(pairs) :], code.mul(x, x)
    return real(terms[0])


def _power_and_rest(code: Assembly, x: Value) -> tuple[Value, Value]:
    """With x = k log 2 + r, return 2^k and exp(r) - 1. Then |r| is at most half of log 2."""
    lowest = -_BIAS * math.log(2)
    x = code.select(code.compare("olt", x, lowest), lowest, x)
    rounded = code.mul_add(x, 1 / math.log(2), _ROUNDER + _BIAS)
    k = code.sub(rounded, _ROUNDER + _BIAS)
    r = code.mul_add(k, -_LOG_2_LOW, code.mul_add(k, -_LOG_2_HIGH, x))
    power = code.binary("shl", code.cast("bitcast", rounded, BITS), _bits(_FRACTION_BITS))
    series = _polynomial(code, r, [1 / math.factorial(order) for order in range(2, 14)])
    return code.cast("bitcast", power, REAL), code.mul_add(code.mul(r, r), series, r)


def exp(code: Assembly, x: Value) -> Value:
    power, rest = _power_and_rest(code, x)
    overflows = code.compare("ogt", x, _LARGEST_LOG)
    return code.select(overflows, math.inf, code.mul_add(power, rest, power))


def expm1(code: Assembly, x: Value) -> Value:
    power, rest = _power_and_rest(code, x)
    overflows = code.compare("ogt", x, _LARGEST_LOG)
    return code.select(overflows, math.inf, code.mul_add(power, rest, code.sub(power, 1.0)))


def log(code: Assembly, x: Value) -> Value:
    """With x = 2^k (1 + f) and s = f / (2 + f), log x = k log 2 + 2 atanh s."""
    bits = code.cast("bitcast", x, BITS)
    above = code.binary("add", bits, _bits((_BIAS << _FRACTION_BITS) - _BITS_OF_ROOT_HALF))
    exponent = code.binary("lshr", above, _bits(_FRACTION_BITS))
    rounded = code.binary("or", exponent, code.cast("bitcast", real(_ROUNDER), BITS))
    k = code.sub(code.cast("bitcast", rounded, REAL), _ROUNDER + _BIAS)
    fraction = code.binary("and", above, _bits(2**_FRACTION_BITS - 1))
    scaled = code.binary("add", fraction, _bits(_BITS_OF_ROOT_HALF))
    f = code.sub(code.cast("bitcast", scaled, REAL), 1.0)
    s = code.binary("fdiv", f, code.add(f, 2.0))
    square = code.mul(s, s)
    series = _polynomial(code, square, [2 / order for order in range(3, 23, 2)])
    # 2 s equals f - s f. Adding the exact f last keeps the rounding small.
    small = code.mul_add(s, code.mul_add(square, series, code.neg(f)), code.mul(k, _LOG_2_LOW))
    usual = code.mul_add(k, _LOG_2_HIGH, code.add(f, small))
    unusual = code.select(code.compare("oge", x, 0.0), -math.inf, math.nan)
    finite = code.select(code.compare("oge", x, sys.float_info.min), usual, unusual)
    return code.select(code.compare("oeq", x, math.inf), math.inf, finite)
