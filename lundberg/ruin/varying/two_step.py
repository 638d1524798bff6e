"""One premium below a level of the surplus, and another from there on."""

import math

import numpy as np

from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.numerics.arrays import Array
from lundberg.numerics.roots import positive_root
from lundberg.ruin.varying.curve import DEPTH, VaryingCurve, aligned, typical_claim
from lundberg.ruin.varying.elements import overshoot
from lundberg.ruin.varying.march import Dynamics, March

_MOST_CLAIMS = 1e12


class TwoStep(Dynamics):
    def __init__(self, claims: Law, rate: float, level: float, below: float, above: float) -> None:
        usual = min(typical_claim(claims), min(below, above) / (rate * float(claims.tail(0.0))))
        super().__init__(claims, rate, aligned(min(usual, level), level))
        self._level, self._below, self._above = level, below, above

    def premium(self, surplus: Array) -> Array:
        return np.where(surplus < self._level, self._below, self._above)

    def remainder(self, march: March) -> tuple[float, float]:
        if march.span < self._level:
            return 0.0, math.inf
        crossing = march.total * float(self.claims.stop_loss(march.span))
        crossing += overshoot(self.tail(march.span, march.cells), march.rises)
        return crossing / (self._above / march.rate - self.claims.expectation), 0.0


def stepped_curve(claims: Law, rate: float, level: float, below: float, above: float) -> VaryingCurve:
    """For a positive level, a positive premium `below` it, and one `above` it that exceeds the expected claims."""
    kept = level
    if below < rate * claims.expectation:
        # The chance of climbing to the level falls at least at this rate with the distance.
        growth = positive_root(lambda r: below - rate * claims.tail_transform(-r), rate / below)
        kept = min(level, DEPTH / growth) if growth else level
    if kept > _MOST_CLAIMS * typical_claim(claims) and below < rate * claims.expectation * (1 + 1e-11):
        raise InputError("/level", "so high a level, with no safety loading below it, is lost in rounding")
    scale = level - kept + claims.expectation / (1 - rate * claims.expectation / above)
    return VaryingCurve(TwoStep(claims, rate, kept, below, above), level - kept, scale)
