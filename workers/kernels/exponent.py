"""An exponential that vectorises, and whose digits do not depend on the CPU as those of `math.exp` do."""

import math

from numpy import uint64

from lundberg.numerics.jit import kernel
from workers.kernels.bits import as_bits, as_float

_PER_LOG_TWO = 1 / math.log(2)
# log 2 in two parts, the first so short that its multiples are exact.
_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to an integer, and leaves that integer's biased exponent in the lowest bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_SERIES = tuple(1 / math.factorial(order) for order in range(1, 14))
_LEAST, _MOST = -708.0, 709.0


@kernel(inline=True)
def _reduce(x: float) -> tuple[float, float, float]:
    """A power of two, a rest z with exp(x) = power · exp(z), and (exp(z) − 1)/z."""
    x = min(max(x, _LEAST), _MOST)
    rounded = x * _PER_LOG_TWO + _ROUNDER
    twos = rounded - _ROUNDER
    z = (x - twos * _LOG_TWO_HIGH) - twos * _LOG_TWO_LOW
    c = _SERIES
    square = z * z
    fourth = square * square
    low = (c[1] + c[2] * z) + square * (c[3] + c[4] * z)
    middle = (c[5] + c[6] * z) + square * (c[7] + c[8] * z)
    high = (c[9] + c[10] * z) + square * (c[11] + c[12] * z)
    return as_float(as_bits(rounded) << uint64(52)), z, 1.0 + z * (low + fourth * (middle + fourth * high))


@kernel(inline=True)
def exp(x: float) -> float:
    """exp(x) to a relative 1e-15. It is zero below −708, and stays at exp(709) above 709."""
    power, z, series = _reduce(x)
    return power * (1.0 + z * series) if x >= _LEAST else 0.0


@kernel(inline=True)
def exprel(x: float) -> float:
    """(exp(x) − 1)/x for x up to 709, without cancellation near zero."""
    power, z, series = _reduce(x)
    return series if power == 1.0 else ((power - 1.0) + power * (z * series)) / x
