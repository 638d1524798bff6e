"""The scale function under interest, marched up from zero, for when survival is too rare to divide by."""

import math

import numpy as np

from lundberg.budget import seconds_left
from lundberg.model import Model
from lundberg.numerics.arrays import Array, Bounded
from lundberg.ruin.curve import RuinCurve
from lundberg.ruin.interest import compounding
from lundberg.ruin.target.scale import Scale
from lundberg.ruin.varying.curve import typical_claim
from lundberg.ruin.varying.march import March

_CELLS = (8, 16, 32, 64, 128, 256, 512)
_ROUNDING = 1e-11


def marched_scale(model: Model) -> Scale | None:
    """None unless a business with interest runs at a loss, yet can rise from zero."""
    claims, premium_rate = model.net
    if not model.interest or not 0 < premium_rate < claims.expectation * model.arrivals.frequency:
        return None
    curve = MarchedScale(model)
    return Scale(curve, curve.evaluate, ceiling=math.inf)


class MarchedScale(RuinCurve):
    """Survival up to a factor, so its values may exceed 1. NaN where they leave floating point."""

    method = "galerkin"
    default_tolerance = 1e-6

    def __init__(self, model: Model) -> None:
        claims, premium_rate = model.net
        rate, diffusion = model.arrivals.frequency, model.volatility**2 / 2
        self._dynamics = compounding(claims, rate, premium_rate, model.interest, diffusion, typical_claim(claims))
        self.scale = self._dynamics.first_span
        self._marches: list[March] = []

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        first, second = (self._on_mesh(mesh, capital).value for mesh in (0, 1))
        for mesh in range(2, len(_CELLS)):
            value, error = self._on_mesh(mesh, capital)
            # At kinks two meshes can agree by chance, so the change before counts too.
            error = error + 2 * np.abs(value - second) + np.abs(second - first) / 8 + _ROUNDING * np.abs(value)
            found = Bounded(value, error)
            if found.meets(max(tolerance, 4 * _ROUNDING)).all() or seconds_left() < 0:
                break
            first, second = second, value
        return found

    def _on_mesh(self, mesh: int, capital: Array) -> Bounded:
        if mesh == len(self._marches):
            self._marches.append(March(self._dynamics, _CELLS[mesh], 1.0))
        return self._marches[mesh].survival(capital)
