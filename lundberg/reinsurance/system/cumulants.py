"""Log-mgfs of a company's payment and of the wait, cheap enough to sit inside nested searches."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lundberg.laws import Constant, Exponential, Law
from lundberg.laws.discrete import DiscreteFormulas
from lundberg.numerics.arrays import Array
from lundberg.reinsurance.system.blocks import Blocks

# A rule built for one tilt serves another while their ratio varies by fewer e-folds than this.
_REUSE = 6.0
# Nodes this many e-folds below the heaviest do not matter.
_DEPTH = 38.0


class Tilted(NamedTuple):
    """A log-mgf and its first two derivatives."""

    log_mgf: float
    mean: float
    variance: float


class _Rule(NamedTuple):
    least_tilt: float
    most_tilt: float
    nodes: Array
    log_weights: Array


class Payment:
    """What a company pays of one claim: all of it in (low, high], and otherwise nothing."""

    def __init__(
        self, claims: Law, low: float = -math.inf, high: float = math.inf, blocks: Blocks | None = None
    ) -> None:
        self._claims, self._low, self._high, self._blocks = claims, low, high, blocks
        self._rules: list[_Rule] = []

    @cached_property
    def largest(self) -> float:
        end = self._claims.support[1]
        if self._high >= end:
            return end if self._low < end else 0.0
        if self._claims.cdf(self._high) == 0:
            return 0.0
        kinks = self._claims.kinks[: self._claims.kinks.searchsorted(self._high, side="right")]
        if isinstance(self._claims, DiscreteFormulas):
            return float(kinks[-1])
        empty_from = kinks[self._claims.mass(kinks, self._high) == 0]
        return float(empty_from[0]) if len(empty_from) else self._high

    @cached_property
    def mean(self) -> float:
        above_low, above_high = self._mean_above(self._low), self._mean_above(self._high)
        if above_high < 0.999 * above_low:
            return above_low - above_high
        return self._claims.moment(1, self._low, self._high)

    def _mean_above(self, amount: float) -> float:
        if math.isinf(amount):
            return self._claims.expectation if amount < 0 else 0.0
        return float(self._claims.stop_loss(amount) + amount * self._claims.tail(amount))

    @property
    def unlimited(self) -> bool:
        """Whether neither the payment nor its tilt has a bound."""
        return self.largest == self._claims.mgf_limit == math.inf

    @cached_property
    def most_tilt(self) -> float:
        """Where searches stop. A rate is concave in the tilt, so stopping short of a pole costs that share at most."""
        if self.largest < math.inf:
            return 1e13 / min(self.largest, 1e3 * self._claims.expectation)
        return min(self._claims.mgf_limit * (1 - 1e-10), 1e13 / self._claims.expectation)

    @property
    def first_tilt(self) -> float:
        """Where a search starts when nothing better is known."""
        return min(0.5 / min(self.largest, self._claims.expectation), self.most_tilt / 2)

    def tilted(self, tilt: float) -> Tilted:
        _, _, nodes, log_weights = self._rule(tilt)
        if not len(nodes):
            return Tilted(0.0, 0.0, 0.0)
        powers = tilt * nodes
        exponents = log_weights + powers
        shift = max(float(exponents.max()), 0.0)
        weights = np.exp(exponents - shift)
        # M − 1, to which the claims that the other company pays add nothing.
        excess = -float(weights @ np.expm1(-powers))
        total = math.exp(-shift) + excess
        mean = float(weights @ nodes) / total
        log_mgf = shift + math.log(total) if shift else math.log1p(excess)
        return Tilted(log_mgf, mean, float((weights * nodes) @ nodes) / total - mean * mean)

    def _rule(self, tilt: float) -> _Rule:
        for rule in reversed(self._rules):
            if rule.least_tilt <= tilt <= rule.most_tilt:
                return rule
        self._rules = [*self._rules[-15:], self._new_rule(tilt)]
        return self._rules[-1]

    def _new_rule(self, tilt: float) -> _Rule:
        if self._blocks:
            return _Rule(tilt / 4, 1.5 * tilt, *self._blocks.quadrature(self._low, self._high, 1.5 * tilt))
        nodes, log_weights = self._claims.quadrature(self._low, self._high, tilt=tilt)
        if isinstance(self._claims, DiscreteFormulas) or not nodes.any():
            return _Rule(0.0, math.inf, nodes, log_weights)
        down, up = self._reach(tilt, nodes, log_weights + tilt * nodes)
        return _Rule(tilt - down, tilt + up, nodes, log_weights)

    def _reach(self, tilt: float, nodes: Array, exponents: Array) -> tuple[float, float]:
        """How far below and above its own tilt a rule stays accurate: until its coarse or dropped parts revive."""
        depths, last = exponents.max() - exponents, float(nodes.max())
        distances = np.abs(nodes - nodes[exponents.argmax()])
        both = 1 / max(float((distances / np.maximum((depths - _DEPTH) / 2, _REUSE)).max()), 1e-15 * last)
        if last >= self.largest * (1 - 1e-9) and depths[nodes.argsort()[-3:]].min() < _DEPTH:
            return both, both
        kinks = self._claims.kinks
        smooth_from = float(kinks[kinks <= self._high].max(initial=last))
        up = min(_REUSE / smooth_from, (self._claims.mgf_limit - tilt) / 8)
        if self._claims.mgf_limit == math.inf and smooth_from == last and len(kinks) == 1:
            up = both
        return both, min(both, max(up, _REUSE / self.largest))


class Wait:
    """The time between claims, which is only ever tilted downwards."""

    def __init__(self, law: Law) -> None:
        self.mean, self.shortest = law.expectation, law.support[0]
        self._law = law

    @cached_property
    def _rule(self) -> tuple[Array, Array]:
        """Panels that halve towards the shortest wait serve every downward tilt."""
        nodes, log_weights = self._law.quadrature(cuts=self.shortest + self.mean * 2.0 ** np.arange(-50, 50))
        return np.maximum(nodes - self.shortest, 0.0), log_weights

    def discounted(self, force: float) -> Tilted:
        """At the tilt −force."""
        if force == 0:
            return Tilted(0.0, self.mean, 0.0)
        if isinstance(self._law, Constant):
            return Tilted(-force * self.mean, self.mean, 0.0)
        if isinstance(self._law, Exponential):
            mean = self.mean / (1 + force * self.mean)
            return Tilted(-math.log1p(force * self.mean), mean, mean * mean)
        nodes, log_weights = self._rule
        exponents = log_weights - force * nodes
        shift = float(exponents.max())
        weights = np.exp(exponents - shift)
        total = float(weights.sum())
        log_mgf = shift + math.log(total)
        if log_mgf > -0.01:
            log_mgf = math.log1p(float(np.exp(log_weights) @ np.expm1(-force * nodes)))
        mean = float(weights @ nodes) / total
        variance = float((weights * nodes) @ nodes) / total - mean * mean
        return Tilted(log_mgf - force * self.shortest, mean + self.shortest, variance)
