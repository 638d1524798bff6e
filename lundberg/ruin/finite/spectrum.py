"""The Laplace transform of ψ(u, T) in the capital u.

With Ŝ the transform of the claims' tail and Φ the inverse of κ, the transform in both capital and time is
λ·(Ŝ(z) − Ŝ(Φ(q))) / (q·(q − κ(z))). Putting q = κ(w), with w on a vertical line, inverts it in time without
a single complex root: κ(w) = κ(z) has no other solution right of that line.
"""

from typing import NamedTuple

import numpy as np

from lundberg.numerics.arrays import Array, ComplexArray
from lundberg.ruin.finite.cauchy import cauchy_sums
from lundberg.ruin.finite.line import Line

_ROUNDING = 4e-16


class Spectrum(NamedTuple):
    """Transforms at the points of the line in z."""

    value: ComplexArray
    rounding: Array
    in_time: ComplexArray | None = None
    """Three rows: what the upper half of the modes in w adds, its Hilbert transform, and ∂ψ/∂T."""
    work: int = 0


def taper(modes: int) -> tuple[Array, Array]:
    """A smooth low-pass filter, and the part of it that a filter of half the width lacks."""
    power = 36 * (np.arange(modes) / modes) ** 8
    return np.exp(-power), -np.exp(-power) * np.expm1(-255 * power)


def total_spectrum(count: float, z: Line, growth: float) -> Spectrum:
    """Without premium, ruin is the total of the claims exceeding the capital. Scaled by exp(−growth)."""
    total = np.exp(z.exponent - growth)
    value = (-np.expm1(z.exponent) * np.exp(-growth) if growth < 500 else -total) / z.points
    return Spectrum(value, _ROUNDING * (np.abs(value) + count * z.size * np.abs(total)))


def horizon_spectrum(count: float, z: Line, w: Line, period: float, growth: float) -> Spectrum:
    """The trapezoidal rule along the line in w, whose points are 2π/period apart. Scaled by exp(−growth)."""
    assert w.slope is not None
    low_pass, band = taper(w.points.size)
    weights = count / period * np.exp(w.exponent - growth) * w.slope / w.exponent
    keep = np.abs(weights) * low_pass > 1e-17 * abs(weights[0])
    weights[0] /= 2
    columns = (weights * np.array([low_pass, band, 1j * band, low_pass * w.exponent])).T[keep]
    columns, exponent, tail = (np.concatenate([a, a.conj()]) for a in (columns, w.exponent[keep], w.tail[keep]))
    columns = np.hstack([columns, columns * tail[:, None]])

    sums, work = cauchy_sums(z.exponent, exponent, columns)
    spectra = z.tail * sums.T[:4] - sums.T[4:]

    # Rounding errors are independent, and their size varies slowly along z: a sample of rows is enough.
    sample = np.unique(np.geomspace(1, z.points.size, 24).astype(np.intp)) - 1
    size, points = np.tile(w.size[keep], 2), np.tile(np.abs(w.points[keep]), 2)
    terms = np.abs(columns[:, 0] / (exponent - z.exponent[sample, None])) * (
        z.size[sample, None] + size + np.abs(z.tail[sample, None] - tail) * (np.abs(exponent) + count * points * size)
    )
    rounding = np.interp(np.arange(z.points.size), sample, np.hypot.reduce(terms, axis=1))
    return Spectrum(spectra[0], 2 * _ROUNDING * rounding, spectra[1:], work)
