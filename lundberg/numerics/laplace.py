"""Laplace transforms on a vertical line, and their inversion by a filtered FFT with an error estimate.

A function on [0, span] is given by weights at a few nodes in each of `cells` equal cells. Inversion multiplies the
transform by a window that is flat at low frequencies and falls like a Gaussian. That smooths the function over a
few cells and is exact, to rounding, wherever the function is smooth on that scale: a kink spoils only its own
neighbourhood. What a window of half the width would lose besides is the error estimate.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft, special
from scipy.ndimage import maximum_filter1d

from lundberg.numerics.arrays import Array, Bounded, ComplexArray

CELL_ORDER = 8
CELL_NODES = (np.polynomial.legendre.leggauss(CELL_ORDER)[0] + 1) / 2

# The FFT's period, in spans, and the damping over one span: aliasing is exp(−30), and rounding grows by exp(7.5).
PERIOD = 4
DAMPING = 7.5
# A jump at either end of the span disturbs the error estimate within this many cells.
EDGE_CELLS = 72

_STENCIL = np.arange(-4, 6)
_STENCIL_TO_POWERS = np.linalg.inv(np.vander(_STENCIL - 0.5, increasing=True)).T
_SAFETY = 3.0
_TURNS = np.exp(-2j * math.pi / PERIOD * np.arange(PERIOD))


@lru_cache(maxsize=8)
def _tables(cells: int) -> tuple[Array, ComplexArray, Array, Array]:
    """Frequencies per cell, the phases of the nodes, the window, and what it passes beyond the narrow window."""
    angles = np.linspace(0, math.pi, PERIOD * cells // 2 + 1)
    wide, narrow = (special.erfc(10.6 * (angles / cutoff - 0.5)) / 2 for cutoff in (math.pi, math.pi / 2))
    return angles, np.exp(-1j * np.outer(CELL_NODES, angles)), wide, wide - narrow


def interpolate(samples: Array, position: Array) -> Array:
    """Ten-point interpolation between samples, at positions counted in samples, five or more from either end."""
    cell = position.astype(np.intp)
    near = samples[cell[:, None] + _STENCIL]
    # Less the nearest sample, so that rounding is relative to the variation.
    powers = (near - near[:, 4:5]) @ _STENCIL_TO_POWERS
    return near[:, 4] + (powers * np.vander(position - cell - 0.5, len(_STENCIL), increasing=True)).sum(axis=1)


class Line:
    """The points `s` at which to take the transform of a function that falls no slower than exp(−decay·x).

    The inverse has its best relative accuracy where the function is near that exponential.
    """

    def __init__(self, span: float, cells: int, decay: float) -> None:
        self.span, self.cells, self.step = span, cells, span / cells
        self.damping = DAMPING / span
        # Callers divide by s.
        if abs(self.damping - decay) * span < 0.25:
            self.damping += 0.5 / span
        self.abscissa = self.damping - decay
        self.s: ComplexArray = self.abscissa + 1j / self.step * _tables(cells)[0]

    @property
    def delay(self) -> ComplexArray:
        """exp(−s·span)."""
        turns: ComplexArray = math.exp(-self.abscissa * self.span) * _TURNS
        return turns[None].repeat(len(self.s) // PERIOD + 1, axis=0).ravel()[: len(self.s)]

    def transform(self, weights: Array) -> ComplexArray:
        """The transform of the function whose integrals the weights give: one row a node, one column a cell."""
        rate = -self.abscissa * self.step
        damped = np.zeros((CELL_ORDER, PERIOD * self.cells))
        damped[:, : self.cells] = weights * np.exp(rate * np.arange(self.cells)) * np.exp(rate * CELL_NODES)[:, None]
        spectra = fft.rfft(damped)
        spectra *= _tables(self.cells)[1]
        return spectra.sum(axis=0)

    def invert(self, transform: ComplexArray, noise: Array) -> "Inverse":
        """The function, from its transform at `s`, which is known to within `noise`."""
        _, _, window, band = _tables(self.cells)
        size = PERIOD * self.cells
        samples = fft.irfft(transform * window, size) / self.step
        # The modulus of a one-sided sum has no zeros between ripples.
        ripple = np.abs(fft.ifft(transform * band, size)[: self.cells + 8]) * (2 * _SAFETY / self.step)
        later = np.arange(3 * self.cells // 2, 3 * self.cells, self.cells // 64)
        aliased = 4 * np.abs(samples[later] * np.exp(self.damping * self.step * (later - size))).max()
        rounding = 2 * float((noise + 1e-15 * np.abs(transform)) @ window) / (size * self.step)
        return Inverse(self, samples[: self.cells + 8].copy(), maximum_filter1d(ripple, 9), rounding, aliased)


class Inverse:
    """A function recovered from its transform, between a few cells from zero and the end of the span."""

    def __init__(self, line: Line, samples: Array, ripple: Array, rounding: float, aliased: float) -> None:
        self._step, self._abscissa, self._damping = line.step, line.abscissa, line.damping
        self._samples, self._ripple, self._rounding, self._aliased = samples, ripple, rounding, aliased

    def __call__(self, x: Array) -> Bounded:
        position = x / self._step
        growth = np.exp(self._abscissa * x)
        ripple = self._ripple[np.rint(position).astype(np.intp)]
        return Bounded(interpolate(self._samples, position) * growth, ripple * growth + self.floor(x))

    def floor(self, x: Array) -> Array:
        """The part of the error that more cells would not reduce."""
        return (self._rounding + self._aliased * np.exp(-self._damping * x)) * np.exp(self._abscissa * x)
