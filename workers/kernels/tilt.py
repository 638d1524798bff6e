"""Draws from an exponentially tilted law, which has the density exp(rx)/M(r) with respect to the original."""

from functools import cached_property
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from lundberg.laws import Exponential, Gamma, Law
from lundberg.laws.base import NOTHING
from lundberg.laws.derived import mapped
from lundberg.laws.discrete import Discrete, DiscreteFormulas
from lundberg.numerics.arrays import Array, Indices
from workers.kernels.source import Source, source_of, tabulated

_MOST_ROUNDS = 200
_TOLERANCE = 5e-13


def tilted_source(law: Law, r: float) -> Source:
    """The law tilted by an r of either sign, which must be below `law.mgf_limit` if it is positive."""
    if r == 0 or law.support[0] == law.support[1]:
        return source_of(law)
    if isinstance(law, Exponential):
        return source_of(law)._replace(mean=1 / (law.mgf_limit - r))
    return tabulated(_tilted(law, r))


def tilted_tail(law: Law, r: float, x: Array) -> Array:
    """The chance that a draw from the tilted law exceeds x."""
    return _tilted(law, r).tail(x)


def tilted_rule(law: Law, r: float, cuts: Array = NOTHING) -> tuple[Array, Array]:
    """Nodes and probabilities that stand in for the tilted law, for functions that are smooth between sorted cuts."""
    nodes, log_weights = law.quadrature(cuts=cuts, tilt=r)
    exponents = log_weights + r * nodes
    weights = np.exp(exponents - exponents.max())
    return nodes, weights / weights.sum()


def _tilted(law: Law, r: float) -> Law:
    if r == 0:
        return law
    if isinstance(law, Exponential | Gamma):
        return mapped(law, law.mgf_limit / (law.mgf_limit - r))
    if isinstance(law, DiscreteFormulas):
        return Discrete(*tilted_rule(law, r))
    return cast(Law, _Tilted(law, r))


class _Tilted:
    """As much of a tilted law as `tabulate` reads. It rests on the law's quadrature, which cannot underflow."""

    def __init__(self, law: Law, r: float) -> None:
        self.law, self.r = law, r

    @cached_property
    def kinks(self) -> Array:
        # A rule may stand in for the sliver at each end of a density by a single node, which acts as an atom.
        nodes, weights = tilted_rule(self.law, self.r)
        ends = nodes[weights > 1e-20]
        return np.union1d(self.law.kinks, [ends.min(), ends.max()])

    def cdf(self, x: ArrayLike) -> Array:
        masses, places = self._masses(x)
        return np.minimum(np.cumsum(masses), 1.0)[places]

    def tail(self, x: ArrayLike) -> Array:
        masses, places = self._masses(x)
        return np.minimum(np.cumsum(masses[::-1]), 1.0)[::-1][places + 1]

    def quantile(self, probability: Array) -> Array:
        return self._invert(probability, upper=False)

    def tail_quantile(self, probability: Array) -> Array:
        return self._invert(probability, upper=True)

    def _masses(self, x: ArrayLike) -> tuple[Array, Indices]:
        """The masses up to, between and beyond the distinct points of x, and the rank of each point."""
        points, places = np.unique(np.ravel(x), return_inverse=True)
        nodes, weights = tilted_rule(self.law, self.r, points[(points > 0) & np.isfinite(points)])
        masses = np.bincount(np.searchsorted(points, nodes), weights, points.size + 1)
        return masses.astype(float), places.reshape(np.shape(x))

    @cached_property
    def _grid(self) -> Array:
        nodes, weights = tilted_rule(self.law, self.r)
        nodes = np.sort(nodes[weights > 1e-40])
        spread = nodes[:: 1 + nodes.size // 2000]
        return np.unique(np.concatenate([spread, nodes[-1:], self.kinks, np.nextafter(self.kinks, -1.0)]))

    def _invert(self, wanted: Array, upper: bool) -> Array:
        """False position with the Illinois rule, and a halving now and then, from brackets that isolate the atoms."""
        sign, probability = (-1.0, self.tail) if upper else (1.0, self.cdf)
        values = sign * probability(self._grid)
        above = np.clip(np.searchsorted(values, sign * wanted), 1, values.size - 1)
        amounts = self._grid[above]
        left: Indices = np.arange(wanted.size)
        old, new = self._grid[above - 1], self._grid[above]
        old_miss, new_miss = values[above - 1] - sign * wanted, values[above] - sign * wanted
        for turn in range(_MOST_ROUNDS):
            unsettled = np.abs(new_miss) > _TOLERANCE * wanted[left]
            unsettled &= (np.abs(new - old) > 4e-16 * new) & (old_miss * new_miss < 0)
            left = left[unsettled]
            old, new, old_miss, new_miss = (part[unsettled] for part in (old, new, old_miss, new_miss))
            if not left.size:
                break
            share = 0.5 if turn > 8 and turn % 2 else new_miss / (new_miss - old_miss)
            amounts[left] = trial = new + share * (old - new)
            miss = sign * (probability(trial) - wanted[left])
            crossed = miss * new_miss < 0
            old, old_miss = np.where(crossed, new, old), np.where(crossed, new_miss, old_miss / 2)
            new, new_miss = trial, miss
        return np.maximum(amounts, self.law.support[0])
