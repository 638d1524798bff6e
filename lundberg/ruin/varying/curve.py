"""A ruin curve from marches on ever finer meshes."""

import math
import time

import numpy as np

from lundberg.budget import seconds_left
from lundberg.laws import Law
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded
from lundberg.ruin.curve import RuinCurve
from lundberg.ruin.varying.march import Dynamics, March

DEPTH = 32.0
"""A surplus from which survival is less likely than exp(−DEPTH) may count as ruin."""
_FEWEST_CELLS, _MOST_CELLS = 8, 4096
# No mesh is begun that is expected to take longer.
_MOST_SECONDS = 2.0
# Meshes move the rate of claims up and down by this share, so that their differences show what rounding can do.
_LAW_ACCURACY = 5e-14
_ROUNDING = 1e-12


def typical_claim(claims: Law) -> float:
    """A power of two that is a few times the usual claim that is not zero."""
    sizes = np.ldexp(1.0, np.arange(-400, 400, 2))
    return float(sizes[np.count_nonzero(claims.limited_mean(sizes) > 0.4 * sizes * claims.tail(0.0)) - 1] * 2)


def aligned(span: float, point: float) -> float:
    """The largest span up to this one whose doublings, or their halvings, pass through `point`."""
    return math.ldexp(point, math.floor(math.log2(span) - math.log2(point)))


class VaryingCurve(RuinCurve):
    """The zero of `dynamics` is at the capital `origin`. Ruin is all but certain from below a positive origin."""

    method = "galerkin"
    default_tolerance = 1e-6

    def __init__(self, dynamics: Dynamics, origin: float, scale: float) -> None:
        self._dynamics, self._origin, self.scale = dynamics, origin, scale
        self._marches: list[March] = []

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        value, error = np.ones(capital.shape), np.full(capital.shape, math.exp(-DEPTH))
        solved = capital > self._origin if self._dynamics.diffusion else capital >= self._origin
        if solved.any():
            with np.errstate(all="ignore"):
                value[solved], error[solved] = self._refined(capital[solved] - self._origin, tolerance)
        value = np.where(value > UNDERFLOW, np.minimum(value, 1.0), 0.0)
        return Bounded(value, np.clip(error, UNDERFLOW, np.maximum(value, 1 - value)))

    def _on_mesh(self, mesh: int, surplus: Array, tolerance: float) -> Bounded:
        sign = (-1) ** mesh
        if mesh == len(self._marches):
            self._marches.append(March(self._dynamics, _FEWEST_CELLS << mesh, 1 + sign * _LAW_ACCURACY))
        return self._marches[mesh].ruin(np.maximum(surplus - sign * 2e-16 * self._origin, 0.0), tolerance)

    def _refined(self, surplus: Array, tolerance: float) -> Bounded:
        tolerance = max(tolerance, 4 * _ROUNDING)
        best = Bounded(np.full(surplus.shape, 0.5), np.ones(surplus.shape))
        waiting = np.arange(len(surplus))
        first, second = (self._on_mesh(mesh, surplus, tolerance).value for mesh in (0, 1))
        for mesh in range(2, (_MOST_CELLS // _FEWEST_CELLS).bit_length()):
            start = time.process_time()
            value, error = self._on_mesh(mesh, surplus[waiting], tolerance)
            expected = 3 * (time.process_time() - start)
            # At kinks two meshes can agree by chance, so the change before counts too.
            error = error + 2 * np.abs(value - second) + np.abs(second - first) / 8 + _ROUNDING * np.abs(value)
            better = (error < best.error[waiting]) | (seconds_left() > 0)
            best.value[waiting[better]], best.error[waiting[better]] = value[better], error[better]
            unmet = ~Bounded(value, error).meets(tolerance)
            if not unmet.any() or expected > min(seconds_left(), _MOST_SECONDS):
                break
            waiting, first, second = waiting[unmet], second[unmet], value[unmet]
        return best


class DelayedCurve(RuinCurve):
    """Certain ruin below `level`; from there on, another curve of the capital in excess of it."""

    def __init__(self, curve: RuinCurve, level: float) -> None:
        self._curve, self._level = curve, level
        self.method, self.default_tolerance, self.scale = curve.method, curve.default_tolerance, curve.scale + level

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        value, error = self._curve.evaluate(np.maximum(capital - self._level, 0.0), tolerance)
        below = capital < self._level
        return Bounded(np.where(below, 1.0, value), np.where(below, 0.0, error))
