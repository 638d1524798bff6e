"""The steps that many atoms leave in the law of the total claims, too fine for an inversion to notice."""

import math

import numpy as np
from scipy import special

from lundberg.laws.base import Law
from lundberg.laws.lattice import lattice_unit

# Steps this many radians of the highest frequency apart show in an inversion's upper band.
_RESOLVED = 60.0
_DEVIATIONS = 4.0
_BLUR = 4.0


class Grain:
    """For `count` expected claims. Paths on which every claim is an atom put the steps in the total."""

    def __init__(self, claims: Law, count: float, income: float) -> None:
        values, masses = claims.atoms
        values, masses = values[values > 0], masses[values > 0]
        self._unit = self._spacing = 0.0
        if values.size < 2:
            return
        share, expected = float(masses.sum()), count * masses
        self._chance = math.exp(-count * max(float(claims.tail(0.0)) - share, 0.0)) * -math.expm1(-count * share)
        if self._chance < 1e-30:
            return
        # The largest atom may be a retention off the lattice of the others.
        self._unit = lattice_unit(values) or lattice_unit(values[:-1])
        large = values[np.searchsorted(masses.cumsum(), 0.75 * share)]
        sizes = np.minimum(values / large, 4.0)
        self._spread = large * math.sqrt((count + 1 / share) * float(masses @ sizes**2))
        # The chance that two totals, both of some claims, are made of the same atoms.
        logs = np.log(special.i0e(2 * expected))
        same = math.exp(logs.sum()) * -math.expm1(-max(float((logs + 2 * expected).sum()), 1e-300))
        self._spacing = self._spread * min(same / max(math.expm1(-count * share) ** 2, 1e-300), 1.0)
        self._blur = _BLUR * (count * share / income + share / (large * float(masses @ sizes))) if income else math.inf

    def hidden_period(self, frequency: float) -> float:
        """A length whose product with the curve's slope covers what the steps add above `frequency`.

        Steps on a lattice add up in phase, and others like noise. Premium turns them into kinks, which add less.
        """
        period = 0.0
        if 0 < self._unit * frequency < 2 * math.pi:
            period = self._unit * min(self._blur * self._unit / (2 * math.pi), 1.0)
        if 0 < self._spacing * frequency < _RESOLVED:
            period += _DEVIATIONS * math.sqrt(self._spacing / frequency) * min(self._blur / frequency, 1.0)
        return period and period * self._chance
