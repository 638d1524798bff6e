"""The curve over one range of capitals, by tilted and filtered Fourier inversion."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from lundberg.budget import seconds_left
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded, ComplexArray, Mask
from lundberg.ruin.finite.business import Business, CappedBusiness
from lundberg.ruin.finite.line import Line, transform_line
from lundberg.ruin.finite.spectrum import Spectrum, horizon_spectrum, taper, total_spectrum

_MOST_CELLS = 2**17
_MOST_WORK = 2**25
# Samples to the shortest wave: the curve is interpolated, while its errors are only looked up.
_CURVE_SAMPLING, _ERROR_SAMPLING = 8, 2
# At a jump, the error is 2.3 times the envelope of the upper band; at a kink the two are equal.
_SAFETY = 3.0
_ALIAS_SAFETY = 30.0


class Grade(NamedTuple):
    """How a window trades speed against the smallest probability that it can tell from noise."""

    span: float
    """The largest ratio of its capitals."""
    slack: float
    """How far the log of its exponential bound may lie above the best one."""
    damping: float
    """Aliasing is exp(−damping) of that bound."""
    stretch: float
    """The period over the range in use. Each inversion amplifies rounding by exp(damping/stretch)."""
    neglect: float
    """The share of the probability that may be lost to a lower cap on claims, which allows a stronger tilt."""


class Estimate(NamedTuple):
    """Probabilities and the parts of their error."""

    value: Array
    capital_error: Array
    """From too few modes in z."""
    time_error: Array
    """From too few modes in w."""
    ripple: Array
    """From resonances beyond either."""
    floor: Array
    """From aliasing, rounding and the cap, which more modes do not cure."""


class Window:
    """Serves the capitals from `bottom` to `top`."""

    def __init__(self, business: Business, top: float, grade: Grade) -> None:
        self.top, self._business, self._grade = top, business, grade
        self._capped = CappedBusiness(business, top, grade.neglect)
        self._choose_tilt()
        self._period = grade.stretch * top
        self._abscissa = grade.damping / self._period - self._tilt
        self._w: Line | None = None
        self._table: Array | None = None

    def solve(self, capital: Array, tolerance: float) -> tuple[Bounded, Mask]:
        """The probabilities, and where noise rather than resolution keeps them from the tolerance."""
        ceiling = np.exp(np.minimum(self._growth - self._tilt * capital, 0.0)) + self._capped.cap_error
        if ceiling.max() <= UNDERFLOW:
            return Bounded(np.zeros_like(capital), np.full_like(capital, UNDERFLOW)), np.zeros(capital.shape, bool)
        if self._table is None:
            self._start()
        estimate = self._estimate(capital)
        while seconds_left() > 0 and self._refine(estimate, tolerance):
            estimate = self._estimate(capital)
        value = np.clip(estimate.value, 0.0, np.minimum(ceiling, 1.0))
        error = np.sum(estimate[1:], axis=0)
        noisy = estimate.floor > error / 8
        return Bounded(value, np.minimum(error, np.maximum(value, np.minimum(ceiling, 1.0) - value))), noisy

    def _choose_tilt(self) -> None:
        """The least tilt whose bound is near the best at the top, and how far down it stays so."""
        tilts, growths = self._capped.tilts(self.top)
        bounds = growths - tilts * self.top
        target = max(bounds.min() + self._grade.slack, math.log(UNDERFLOW) - 1)
        # Tilts that bring no growth suit every capital, so the largest of them costs nothing.
        chosen = max(int(np.argmax(bounds <= target)), int(np.flatnonzero(growths <= 0.1)[-1]))
        self._tilt, self._growth = float(tilts[chosen]), float(growths[chosen])
        crossings = (self._growth - growths[:chosen] - self._grade.slack) / (self._tilt - tilts[:chosen])
        self.bottom = min(float(np.max(crossings, initial=self.top / self._grade.span)), self.top)
        if self._growth - self._tilt * self.top < math.log(UNDERFLOW):
            self.bottom = min((self._growth - math.log(UNDERFLOW) + 0.5) / self._tilt, self.top)

    def _start(self) -> None:
        capped, grade = self._capped, self._grade
        gap = 0.3 / self._period
        if abs(self._abscissa) < gap:
            self._abscissa = gap
        if capped.income:
            pole = capped.root(self._growth + 0.02)
            abscissa = capped.root(self._growth + grade.damping / grade.stretch)
            # The singularity at w = z is removable, but not in floating point.
            if abs(abscissa - self._abscissa) < 0.05 * (abscissa - pole):
                abscissa = self._abscissa + 0.05 * (abscissa - pole)
            # The period must also exceed any likely gain over the horizon.
            steps = (abscissa - pole) * np.geomspace(0.5, 200, 16)
            gain = np.min((capped.exponent(abscissa + steps) + grade.damping) / steps)
            self._time_period = max(grade.damping / (abscissa - pole), float(gain))
            self._w = transform_line(capped, abscissa, self._time_period, int(32 * grade.stretch), slope=True)
        self._z = transform_line(capped, self._abscissa, self._period, int(128 * grade.stretch))
        self._invert()

    def _refine(self, estimate: Estimate, tolerance: float) -> bool:
        """Add modes where they are short; False if none are, or no more can be afforded."""
        allowed = np.maximum(tolerance * np.abs(estimate.value) - estimate.floor, estimate.floor) + UNDERFLOW
        short = np.sum(estimate[1:4], axis=0) > allowed
        if not short.any():
            return False
        in_z, in_w, ripple = (float(np.max(part[short] / allowed[short])) for part in estimate[1:4])
        reach_z, reach_w = self._reach()
        if reach_z <= reach_w:
            in_z = max(in_z, ripple)
        else:
            in_w = max(in_w, ripple)
        worst = max(in_z, in_w)
        more_z, more_w = (2 if excess >= max(worst / 8, min(worst, 1 / 3)) else 1 for excess in (in_z, in_w))
        cells = max(more_z * self._z.cells, more_w * self._w.cells if self._w else 0)
        if cells > _MOST_CELLS or self._work * more_z * more_w > _MOST_WORK:
            return False
        if more_z > 1:
            self._z = transform_line(self._capped, self._abscissa, self._period, 2 * self._z.points.size)
        if self._w and more_w > 1:
            self._w = transform_line(
                self._capped, self._w.points[0].real, self._time_period, 2 * self._w.points.size, slope=True
            )
        self._invert()
        return True

    def _reach(self) -> tuple[float, float]:
        """The frequencies up to which a feature shows in the upper band, for z and for w."""
        return 0.6 * self._z.points[-1].imag, 0.6 * self._w.points[-1].imag if self._w else math.inf

    def _invert(self) -> None:
        """Tabulate the damped curve and its errors."""
        count, z = self._business.count, self._z
        if self._w:
            spectrum = horizon_spectrum(count, z, self._w, self._time_period, self._growth)
        else:
            spectrum = total_spectrum(count, z, self._growth)
        low_pass, band = taper(z.points.size)
        self._work = spectrum.work
        self._rounding = 8 * float(np.hypot.reduce(spectrum.rounding * low_pass)) / self._period
        self._spline = ndimage.spline_filter1d(self._sampled(spectrum.value * low_pass, _CURVE_SAMPLING), order=5)
        self._table = ndimage.maximum_filter1d(self._errors(spectrum, low_pass, band), 8 * _ERROR_SAMPLING + 1)

    def _errors(self, spectrum: Spectrum, low_pass: Array, band: Array) -> Array:
        """The envelopes of the upper bands in z and in w, and the size of an unresolved ripple."""
        in_z = np.hypot(*self._sampled(np.outer([1, 1j], spectrum.value * band)))
        in_w = np.zeros_like(in_z)
        ripple = 0.6 * np.abs(self._sampled(spectrum.value * low_pass * self._z.points))
        if spectrum.in_time is not None:
            upper, conjugate, rise = self._sampled(spectrum.in_time * low_pass)
            in_w = np.hypot(upper, conjugate)
            ripple = np.minimum(ripple, 0.25 * np.abs(rise) / self._business.income)
        return np.array([_SAFETY * in_z, _SAFETY * in_w, ripple * self._business.hidden_period(min(self._reach()))])

    def _sampled(self, spectra: ComplexArray, sampling: int = _ERROR_SAMPLING) -> Array:
        size = sampling * spectra.shape[-1]
        samples: Array = fft.irfft(spectra, size)[..., : int(size / self._grade.stretch) + 64] * (size / self._period)
        return samples

    def _estimate(self, capital: Array) -> Estimate:
        assert self._table is not None
        waves = capital / self._period * self._z.points.size
        undamping = np.exp(self._growth + self._abscissa * capital)
        value = undamping * ndimage.map_coordinates(self._spline, [_CURVE_SAMPLING * waves], order=5, prefilter=False)
        in_z, in_w, ripple = undamping * self._table[:, np.rint(_ERROR_SAMPLING * waves).astype(np.intp)]
        aliasing = _ALIAS_SAFETY * np.exp(self._growth - self._tilt * capital - self._grade.damping)
        floor = aliasing + undamping * self._rounding + self._capped.cap_error + 1e-11 * np.abs(value)
        return Estimate(value, in_z, in_w, ripple, floor)
