"""Wiener–Hopf factorisation by FFT.

Let φ be the step's generating function and log(1 − zφ(s)) = Σ ℓ_k s^k. The maximum of the walk that survives each
step with probability z has the generating function exp Σ_(k>0) ℓ_k(1 − s^k). z = 1 gives the all-time maximum;
complex z give the generating function over the number of steps.
"""

import math

import numpy as np
from scipy import fft
from scipy.special import bdtrc

from lundberg.numerics.arrays import Array, ComplexArray
from lundberg.ruin.walk.steps import ROUNDOFF, Exceedance, Steps, TooLargeError, best_tilt, untilt

WRAP_DECAY = 26.0
# The decay at which wrapping is below rounding, and the share of a probability that it may otherwise reach.
FULL_DECAY = 38.0
MOST_WRAPPED = 1e-8
TILT_SHORTFALL = 9.0
DAMPING = 21.0
EULER_ORDER = 10
FIRST_TERMS = 17
MOST_TERMS = 200
LONGEST_CIRCLE = 1 << 21
# The cost of one factorisation per point of the circle, in steps of the plain recursion.
FACTOR_COST = 6


class _Circle:
    """A circle between the two real roots of radius·φ = 1, on which both factors decay fast enough for an FFT."""

    def __init__(self, steps: Steps, size: int, log_radius: float, longest: float, decay: float = WRAP_DECAY) -> None:
        upper = steps.root(-log_radius)
        lower = steps.root(-log_radius, -1) if log_radius else 0.0
        if upper == 0:
            raise TooLargeError
        one_step, _ = best_tilt(lambda tilt: steps.cumulant(tilt) - tilt * size)
        self.tilt = max(upper / 2, min(upper - TILT_SHORTFALL / size, one_step))
        log_mass = log_radius + steps.cumulant(self.tilt)
        # What wraps round must be small beside the tilted tail, which is no larger than the tilted mass.
        decay -= log_mass
        shortfall = min((upper - self.tilt) * size, TILT_SHORTFALL)
        margin = max(decay / (upper - self.tilt), (decay + shortfall) / (self.tilt - lower))
        if size + margin > min(longest, LONGEST_CIRCLE):
            raise TooLargeError
        self.size, self._upper = size, upper
        self.length = fft.next_fast_len(size + math.ceil(margin) + 8, real=True)
        self._mass = math.exp(log_mass)
        # At z = 1 every series is real, and half of each spectrum is enough.
        real = log_radius == 0
        if real and self._mass > 1 - 10 * ROUNDOFF:
            raise TooLargeError
        self._forward, self._back = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)
        symbol = steps.spectrum(self.tilt, self.length) if real else fft.fft(steps.tilted(self.tilt, self.length))
        self._symbol = self._mass * symbol
        self._split = (size + self.length) // 2
        self._untilt = np.exp(-self.tilt * np.arange(1, self._split))
        self._summation = 1 / np.expm1(self.tilt - 2j * np.pi * (fft.rfftfreq if real else fft.fftfreq)(self.length))
        self._gain = np.abs(self._summation) / len(symbol)

    def wrapped(self) -> Array:
        """At z = 1, what the two ends of the series may add to each probability by wrapping round."""
        beyond = self._upper * np.arange(self.size) + (self._upper - self.tilt) * self.length
        return math.exp(-self.tilt * self.length) + np.exp(-beyond)

    def tail(self, angle: float) -> tuple[ComplexArray, float]:
        """The tilted tail of the maximum at z = radius·exp(i·angle), and its rounding error."""
        shift = self._symbol * -np.exp(1j * angle)
        real, imag = shift.real, shift.imag
        square = np.log((1 + real) ** 2 + imag**2) if self._mass > 0.1 else np.log1p(real * (2 + real) + imag**2)
        series = self._back(square / 2 + 1j * np.arctan2(imag, 1 + real), self.length, overwrite_x=True)
        series[0] = series[self._split :] = 0
        exponent = series[1 : self._split] @ self._untilt - self._forward(series)
        # expm1 of a complex number, from the real functions that NumPy vectorises.
        growth, half = np.expm1(exponent.real), np.tan(exponent.imag / 2)
        sine = 2 * half * (1 + growth) / (1 + half**2)
        spectrum = (growth - half * sine + 1j * sine) * self._summation
        sensitivity = np.abs(growth) + np.abs(sine) + self._mass * (1 + growth) * np.exp(-square / 2)
        tail = self._back(spectrum, self.length, overwrite_x=True)
        return tail[: self.size], ROUNDOFF * float(sensitivity @ self._gain)


def ultimate_maximum(steps: Steps, size: int, work: float, excess: float = 0.0) -> Exceedance:
    """P(all-time maximum > k) for k below `size`, for a walk that drifts down.

    A long tail may be capped well beyond `size`, `excess` being the mean that the cap took off. Survival is then
    that of the capped walk times the ratio of the two drifts.
    """
    drift = -steps.mean
    if drift <= 0:
        raise TooLargeError
    lost = min(excess / drift, 1.0)
    if steps.highest <= 0:
        return Exceedance(np.full(size, lost), np.zeros(size))
    for decay in WRAP_DECAY, FULL_DECAY:
        circle = _Circle(steps, size, 0.0, work / FACTOR_COST, decay)
        tilted, noise = circle.tail(0.0)
        capped, wrapped = untilt(tilted.real, noise, circle.tilt, 0.0), circle.wrapped()
        value = lost + (1 - lost) * capped.value
        if np.all(wrapped <= MOST_WRAPPED * value + capped.error):
            break
    return Exceedance(value, capped.error + wrapped)


def inverted_maximum(steps: Steps, count: int, size: int, tilt: float, work: float, lumpy: bool) -> Exceedance:
    """P(maximum over `count` steps > k), by Cauchy's formula in z with Euler's acceleration.

    The acceleration takes the answer to be smooth in `count`. For a `lumpy` law, which may reach a level only
    every few steps, the error includes the change over that many.
    """
    log_radius = -max(steps.cumulant(tilt), 0.0) - DAMPING / (2 * count)
    circle = _Circle(steps, size, log_radius, work / (FACTOR_COST * FIRST_TERMS))
    most = min(MOST_TERMS, max(FIRST_TERMS, 2 * work / (FACTOR_COST * circle.length)))
    weights = bdtrc(np.arange(EULER_ORDER), EULER_ORDER, 0.5)
    recent: list[Array] = []
    sums: list[Array] = []
    settled, last_step = np.zeros(size), np.zeros(size)
    increments: list[Array] = []
    noise = 0.0
    for term in range(MOST_TERMS + 1):
        angle = math.pi * term / count
        tail, rounding = circle.tail(angle)
        weight = (-1) ** term / (count if term else 2 * count)
        summed = weight / -np.expm1(log_radius + 1j * angle)
        noise += abs(summed) * rounding
        recent.append((summed * tail).real)
        if lumpy:
            increments.append(weight * tail.real)
        if len(recent) > EULER_ORDER:
            settled += recent.pop(0)
            if lumpy:
                last_step += increments.pop(0)
        if term + 4 >= FIRST_TERMS:
            sums = [*sums[-3:], settled + weights @ np.array(recent)]
        if len(sums) == 4:
            change = np.abs(np.array(sums[:-1]) - sums[-1]).max(axis=0)
            if term >= most or np.all(change <= 3e-7 * np.abs(sums[-1]) + noise):
                break
    error = 4 * change + noise + 100 * math.exp(-DAMPING) * np.abs(sums[-1])
    if lumpy:
        period = max(1, int(np.gcd.reduce(np.diff(steps.points))))
        error += (period - 1) * np.abs(last_step + weights @ np.array(increments))
    return untilt(sums[-1], error, circle.tilt, -count * log_radius)
