"""Bit casts, and a logarithm built on them that vectorises where `math.log` does not."""

import math

import numpy as np
from numpy import uint64

from lundberg.numerics.jit import kernel

MANTISSA = uint64(2**52 - 1)
ONE = uint64(0x3FF << 52)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(uint64)
_TWO_TO_52 = uint64(0x433 << 52)
_LOG_TWO = math.log(2)


def _series() -> tuple[float, ...]:
    """A polynomial in s² for log((1 + s)/(1 − s))/s: its Taylor series, economised on the range that `log` needs."""
    taylor = np.polynomial.Polynomial(2 / np.arange(3, 31, 2))
    short = taylor.convert(domain=[0, 0.02944], kind=np.polynomial.Chebyshev).truncate(6)
    return tuple(float(term) for term in short.convert(kind=np.polynomial.Polynomial).coef)


_SERIES = _series()


@kernel(inline=True)
def as_float(bits: uint64) -> float:
    return uint64(bits).view(np.float64)


@kernel(inline=True)
def as_bits(value: float) -> uint64:
    return np.float64(value).view(uint64)


@kernel(inline=True)
def log(x: float) -> float:
    """The logarithm of a positive normal number, to a relative 1e-15."""
    # x = 2^exponent · m with m in [√½, √2), and log m = 2·atanh(s).
    shifted = as_bits(x) + (ONE - _ROOT_HALF)
    # AVX2 cannot convert packed integers, so the exponent is read as the low digits of 2^52.
    exponent = as_float((shifted >> uint64(52)) | _TWO_TO_52) - (2.0**52 + 1023)
    m = as_float((shifted & MANTISSA) + _ROOT_HALF)
    s = (m - 1.0) / (m + 1.0)
    z = s * s
    square = z * z
    a, b, c, d, e, f = _SERIES
    series = (2.0 + a * z) + square * (b + c * z) + (square * square) * ((d + e * z) + square * f)
    return exponent * _LOG_TWO + s * series
