"""A weighted choice between laws."""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from lundberg.laws.base import NOTHING, Atoms, Law, Phases, Quadrature
from lundberg.laws.discrete import Discrete, DiscreteFormulas, gather
from lundberg.numerics.arrays import Array, sums_above, sums_below

Parts = list[tuple[float, Law]]
_MOST_PHASES = 100


def flatten(parts: Iterable[tuple[float, Law]]) -> Parts:
    """Parts with positive weights that sum to 1, none a blend and one at most discrete, sorted by support."""
    flat = [
        (weight * share, part)
        for weight, law in parts
        for share, part in (law.parts if isinstance(law, BlendFormulas) else [(1.0, law)])
        if weight * share > 0
    ]
    discrete = [(weight, law.atoms) for weight, law in flat if isinstance(law, DiscreteFormulas)]
    if len(discrete) > 1:
        flat = [(weight, law) for weight, law in flat if not isinstance(law, DiscreteFormulas)]
        values = np.concatenate([atoms.values for _, atoms in discrete])
        masses = np.concatenate([weight * atoms.masses for weight, atoms in discrete])
        flat.append((math.fsum(weight for weight, _ in discrete), Discrete(values, masses)))
    total = math.fsum(weight for weight, _ in flat)
    return sorted(((weight / total, law) for weight, law in flat), key=lambda part: part[1].support)


class BlendFormulas(Law):
    @property
    @abstractmethod
    def parts(self) -> Parts:
        """As `flatten` returns them."""

    def _average(self, of: Callable[[Law], Array | float]) -> Array:
        return np.asarray(sum(weight * of(law) for weight, law in self.parts))

    @cached_property
    def support(self) -> tuple[float, float]:
        return self.parts[0][1].support[0], max(law.support[1] for _, law in self.parts)

    @cached_property
    def atoms(self) -> Atoms:
        masses = np.concatenate([weight * law.atoms.masses for weight, law in self.parts])
        if not masses.any():
            return Atoms(NOTHING, NOTHING)
        values, shares = gather(np.concatenate([law.atoms.values for _, law in self.parts]), masses)
        return Atoms(values, shares * masses.sum())

    @cached_property
    def kinks(self) -> Array:
        return np.unique(np.concatenate([law.kinks for _, law in self.parts]))

    @cached_property
    def mgf_limit(self) -> float:
        return min(law.mgf_limit for _, law in self.parts)

    @cached_property
    def tail_index(self) -> float:
        return min(law.tail_index for _, law in self.parts)

    @cached_property
    def phases(self) -> Phases | None:
        known = [(weight, phases) for weight, law in self.parts if (phases := law.phases)]
        if len(known) < len(self.parts) or sum(len(phases.initial) for _, phases in known) > _MOST_PHASES:
            return None
        initial = np.concatenate([weight * phases.initial for weight, phases in known])
        return Phases(initial, block_diag(*(phases.generator for _, phases in known)))

    def tail(self, x: ArrayLike) -> Array:
        return np.minimum(self._average(lambda law: law.tail(x)), 1.0)

    def cdf(self, x: ArrayLike) -> Array:
        return np.minimum(self._average(lambda law: law.cdf(x)), 1.0)

    def density(self, x: ArrayLike) -> Array:
        return self._average(lambda law: law.density(x))

    def stop_loss(self, x: ArrayLike) -> Array:
        return self._average(lambda law: law.stop_loss(x))

    def limited_mean(self, x: ArrayLike) -> Array:
        return self._average(lambda law: law.limited_mean(x))

    def moment(self, order: int, low: float = -math.inf, high: float = math.inf) -> float:
        return float(self._average(lambda law: law.moment(order, low, high)))

    def mgf(self, r: float, order: int = 0, low: float = -math.inf, high: float = math.inf) -> float:
        return float(self._average(lambda law: law.mgf(r, order, low, high)))

    def tail_transform(self, r: float) -> float:
        return float(self._average(lambda law: law.tail_transform(r)))

    def quadrature(
        self, low: float = -math.inf, high: float = math.inf, *, cuts: Array = NOTHING, tilt: float = 0.0
    ) -> Quadrature:
        rules = [(weight, law.quadrature(low, high, cuts=cuts, tilt=tilt)) for weight, law in self.parts]
        log_weights = [math.log(weight) + rule.log_weights for weight, rule in rules]
        return Quadrature(np.concatenate([rule.nodes for _, rule in rules]), np.concatenate(log_weights))

    @cached_property
    def _side_by_side(self) -> bool:
        return all(left.support[1] <= right.support[0] for (_, left), (_, right) in pairwise(self.parts))

    def quantile(self, probability: ArrayLike) -> Array:
        if not self._side_by_side:
            return super().quantile(probability)
        wanted, before = np.asarray(probability, float), sums_below(np.array([weight for weight, _ in self.parts]))
        return self._by_part("quantile", wanted, np.searchsorted(before[1:-1], wanted), before)

    def tail_quantile(self, probability: ArrayLike) -> Array:
        if not self._side_by_side:
            return super().tail_quantile(probability)
        wanted, after = np.asarray(probability, float), sums_above(np.array([weight for weight, _ in self.parts]))
        return self._by_part("tail_quantile", wanted, np.searchsorted(-after[1:-1], -wanted), after[1:])

    def _by_part(self, function: str, wanted: Array, chosen: ArrayLike, offsets: Array) -> Array:
        points = np.empty(wanted.shape)
        for index, (weight, law) in enumerate(self.parts):
            here = np.equal(chosen, index)
            points[here] = getattr(law, function)(np.clip((wanted[here] - offsets[index]) / weight, 0.0, 1.0))
        return points


class Blend(BlendFormulas):
    """A blend that was computed, not given in a request."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    @property
    def parts(self) -> Parts:
        return self._parts


def blend(parts: Iterable[tuple[float, Law]]) -> Law:
    """The law that picks one of the laws with a chance in proportion to its weight."""
    flat = flatten(parts)
    return flat[0][1] if len(flat) == 1 else Blend(flat)
