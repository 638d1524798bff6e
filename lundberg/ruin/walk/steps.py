"""The law of a random walk's step, and its exponential tilts."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.optimize import brentq, minimize_scalar

from lundberg.numerics.arrays import Array, ComplexArray

ROUNDOFF = 1e-15
LEAST_TILT = 1e-10
LARGEST_TILT = 700.0


class TooLargeError(Exception):
    """The walk needs more work than was allowed."""


class Exceedance(NamedTuple):
    """P(maximum > start + k) for k = 0, 1, …, with a bound on its error. Below `start` the probability is 1."""

    value: Array
    error: Array
    start: int = 0


class Steps:
    """A law on the integers from `lowest` up."""

    def __init__(self, lowest: int, masses: Array) -> None:
        held = np.flatnonzero(masses > 0)
        self.points = held + lowest
        self.masses = masses[held]
        self.lowest, self.highest = int(self.points[0]), int(self.points[-1])
        self._log_masses, self._places = np.log(self.masses), self.points.astype(float)

    @property
    def mean(self) -> float:
        return float(self.masses @ self.points)

    def cumulant(self, tilt: float) -> float:
        """log E exp(tilt·step)."""
        terms = self._log_masses + tilt * self._places
        peak = float(terms[terms.argmax()])
        terms -= peak
        return peak + math.log(np.add.reduce(np.exp(np.maximum(terms, -700.0, out=terms), out=terms)))

    def root(self, level: float, side: int = 1) -> float:
        """The outermost tilt of sign `side` at which the cumulant is `level` ≥ 0; 0 if it rises from there."""

        def excess(log_tilt: float) -> float:
            return self.cumulant(side * math.exp(log_tilt)) - level

        high = math.log(LARGEST_TILT)
        if excess(high) <= 0:
            return side * LARGEST_TILT
        low = high
        while excess(low) >= 0:
            high, low = low, low - 2
            if low < math.log(LEAST_TILT):
                return 0.0
        return side * math.exp(brentq(excess, low, high, xtol=1e-5))

    def tilted(self, tilt: float, length: int) -> Array:
        """The tilted law, wrapped round a circle of `length` points."""
        weights = np.exp(self._log_masses + tilt * self.points - self.cumulant(tilt))
        return np.bincount(self.points % length, weights, length).astype(float)

    def spectrum(self, tilt: float, length: int) -> ComplexArray:
        """The real FFT of `tilted`."""
        return fft.rfft(self.tilted(tilt, length))

    def tail(self, size: int) -> Array:
        """P(step > k) for k below `size`."""
        from_each = np.append(np.cumsum(self.masses[::-1])[::-1], 0.0)
        return from_each[np.searchsorted(self.points, np.arange(size), side="right")]


def best_tilt(objective: Callable[[float], float]) -> tuple[float, float]:
    """The positive tilt at which a unimodal function is least, and its value there."""
    found = minimize_scalar(
        lambda log_tilt: objective(math.exp(log_tilt)),
        bounds=(math.log(LEAST_TILT), math.log(LARGEST_TILT)),
        method="bounded",
        options={"xatol": 2e-3},
    )
    return math.exp(found.x), float(found.fun)


def reach(cumulant: Callable[[float], float], rarity: float) -> float:
    """A level that a variable with this cumulant passes with probability below exp(−rarity), by Chernoff's bound."""
    return best_tilt(lambda tilt: (cumulant(tilt) + rarity) / tilt)[1]


def untilt(value: Array, error: Array | float, tilt: float, log_scale: float, start: int = 0) -> Exceedance:
    """Multiplies by exp(log_scale − tilt·level). Where that overflows, the error is 1."""
    exponent = log_scale - tilt * (start + np.arange(len(value)))
    factor = np.exp(np.minimum(exponent, 600.0))
    error = np.where(exponent > 600, 1.0, error)
    return Exceedance(np.clip(value * factor, 0.0, 1.0), np.minimum(error * factor, 1.0), start)
