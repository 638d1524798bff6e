"""Claim amounts in the form that a likelihood needs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lundberg.laws import Law
from lundberg.laws.continuous import ContinuousLaw
from lundberg.numerics.arrays import Array

_MOST_EXACT = 1000
_BINS = 150
_LEAST_MASS = 1e-100
# A law cut from above is worked with as differences of its tail, which must keep their digits.
_LEAST_BODY_SHARE = 1e-4


@dataclass(frozen=True)
class Sample:
    """Sorted positive amounts with their frequencies, known to lie from `low` to `high`."""

    values: Array
    counts: Array
    low: float = 0.0
    high: float = math.inf

    @classmethod
    def of(cls, amounts: Array, low: float = 0.0) -> "Sample":
        values, counts = np.unique(amounts, return_counts=True)
        return cls(values, counts.astype(float), low)

    @cached_property
    def size(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def passed(self) -> Array:
        """The number of claims up to each amount."""
        return np.cumsum(self.counts)

    def average(self, terms: Array) -> float:
        return float((self.counts * terms).sum()) / self.size

    def moments(self, terms: Array) -> tuple[float, float]:
        """The mean and standard deviation of a function of the amounts."""
        mean = self.average(terms)
        return mean, math.sqrt(self.average((terms - mean) ** 2))

    def quantile(self, level: float) -> float:
        return float(self.values[np.searchsorted(self.passed, level * self.size)])

    def tail(self, x: Array) -> Array:
        return 1 - np.append(0.0, self.passed)[np.searchsorted(self.values, x, side="right")] / self.size

    def split(self, point: float) -> tuple["Sample", "Sample"]:
        """The claims up to `point`, and those above it."""
        cut = np.searchsorted(self.values, point, side="right")
        return (
            Sample(self.values[:cut], self.counts[:cut], self.low, point),
            Sample(self.values[cut:], self.counts[cut:], point, self.high),
        )

    def log_likelihood(self, law: ContinuousLaw) -> float:
        """Under the law conditioned on the sample's range; −∞ where that cannot be computed."""
        mass = 1.0
        if self.low > 0 or self.high < math.inf:
            ends = np.array([self.low, self.high])
            above, beyond = law.tail(ends)
            mass = above - beyond
            if not mass >= max(_LEAST_MASS, _LEAST_BODY_SHARE * beyond):
                return -math.inf
        # A claim at the very start of the support has the density just inside it.
        inside = np.maximum(self.values, math.nextafter(law.support[0], math.inf))
        total = self.size * (self.average(law.log_density(inside)) - math.log(mass))
        return total if math.isfinite(total) else -math.inf

    def distance(self, law: Law) -> float:
        """The Kolmogorov–Smirnov distance to a continuous law."""
        gap = self.passed / self.size - (1 - law.tail(self.values))
        return float(max(gap.max(), (self.counts / self.size - gap).max()))

    @cached_property
    def condensed(self) -> "Sample":
        """A stand-in of under a thousand amounts, so that the cost of a search does not grow with the file.

        Each narrow bin becomes the two-point Gauss rule of its logarithms, which keeps three moments of them.
        Bins shrink to single claims at both ends.
        """
        length = len(self.values)
        if length <= _MOST_EXACT:
            return self
        logs = np.log(self.values)
        ends = np.geomspace(1, length / 2, _BINS // 3).astype(int)
        by_rank = np.linspace(0, length - 1, _BINS).astype(int)
        by_size = np.searchsorted(logs, np.linspace(logs[0], logs[-1], _BINS)[:-1])
        starts = np.unique(np.concatenate([ends, length - ends, by_rank, by_size]))
        sizes = np.add.reduceat(self.counts, starts)
        mean = np.add.reduceat(self.counts * logs, starts) / sizes
        offsets = logs - np.repeat(mean, np.diff(starts, append=length))
        squares = self.counts * offsets**2
        variance = np.add.reduceat(squares, starts) / sizes + 1e-100
        shift = np.add.reduceat(squares * offsets, starts) / sizes / (2 * variance)
        reach = np.sqrt(variance + shift**2)
        upper_share = (1 - shift / reach) / 2
        nodes = np.exp(np.column_stack([mean + shift - reach, mean + shift + reach]).ravel())
        weights = np.column_stack([sizes * (1 - upper_share), sizes * upper_share]).ravel()
        nodes = np.clip(nodes, self.values[0], self.values[-1])
        nodes[-2:] = self.values[-1]
        return Sample(nodes[weights > 0], weights[weights > 0], self.low, self.high)
