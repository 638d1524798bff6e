"""Ruin after a distant horizon, which under a long tail turns ultimate ruin into ruin by that horizon.

Ruin by the horizon needs a lattice that is both fine near zero and as long as the whole drift. The odds of late
ruin, (ψ − ψ_N)/(1 − ψ), vary only on the scale of that drift, so a coarse lattice will do for them.
"""

import numpy as np

from lundberg.numerics.arrays import Array, Bounded
from lundberg.ruin.periodic.band import LEVELS, Band, Reading, at_cells
from lundberg.ruin.periodic.losses import Losses
from lundberg.ruin.walk import Exceedance, Steps

LEAST_PERIODS = 300


def late_ruin_helps(losses: Losses, capital: float) -> bool:
    """Whether the walk has long left `capital` behind by the horizon, yet one claim can still bring it back."""
    if len(losses.kinds) > 1 or not LEAST_PERIODS < losses.count < np.inf or losses.drift >= 0:
        return False
    gain = -losses.drift * losses.count
    if gain < max(capital, 2 * losses.spread * losses.count**0.5):
        return False
    return min(losses.kinds[0].ceiling(capital, losses.count), losses.fall) > 2 * capital + 200 * losses.spread


class LateOdds(Band):
    """A band whose lattices hold the odds of late ruin."""

    def _solve(self, laws: list[Steps], step: float, size: int, work: float, lumpy: bool) -> Exceedance:
        within = super()._solve(laws, step, size, work, lumpy)
        ever = self._ultimate(laws[0], step, size, work)
        survival = np.maximum(1 - ever.value, 1e-12)
        return Exceedance((ever.value - within.value) / survival, 2 * (ever.error + within.error) / survival)

    def read(self, capital: Array) -> Reading:
        if self.exact:
            return Reading(Bounded(*self._exact_cells(capital)), np.ones(len(capital), dtype=bool))
        if len(self._levels) < LEVELS:
            return Reading(Bounded(np.zeros(len(capital)), np.full(len(capital), 1e12)), np.zeros(len(capital), bool))
        odds = []
        for step, ruin in self._levels:
            cell = np.maximum(np.floor(capital / step - 0.5), 0.0)
            (left, rounding), (right, _) = at_cells(ruin, cell), at_cells(ruin, cell + 1)
            odds.append(left + (right - left) * (capital / step - 0.5 - cell))
        doubt = 2 * (np.abs(np.diff(odds, axis=0)) * [[1 / 8], [1 / 3], [1]]).max(axis=0)
        return Reading(Bounded(odds[-1], doubt + rounding), doubt < rounding)


def before_horizon(ever: Bounded, odds: Bounded) -> Bounded:
    """Ruin by the horizon, from ultimate ruin and the odds of late ruin."""
    survival = 1 - ever.value
    error = ever.error * (1 + np.abs(odds.value) + odds.error) + survival * odds.error
    return Bounded(np.clip(ever.value - survival * odds.value, 0.0, ever.value), error)
