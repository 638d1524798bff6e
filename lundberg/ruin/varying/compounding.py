"""A premium of c + δx, with δ > 0."""

import math
from functools import cached_property

import numpy as np

from lundberg.laws import Law
from lundberg.numerics.arrays import Array, sums_above
from lundberg.numerics.panels import integrate
from lundberg.ruin.varying.curve import DEPTH
from lundberg.ruin.varying.march import Dynamics, March


def least_present_value(claims: Law, count: float, variance: float, typical: float) -> float:
    """A level that the present value of all claims, less that of the Brownian motion, is below with chance exp(−DEPTH).

    `count` is λ/δ and `variance` is σ²/(2δ). Survival needs a capital of at least that present value less c/δ.
    """
    octaves = 460 - math.log2(typical) if claims.tail_index < 2.5 else 60
    sizes = typical * np.exp2(np.arange(-50, octaves, 0.25))
    means = claims.limited_mean(sizes)
    layers = np.diff(means, prepend=0.0).clip(0.0)
    # Claims cut off at any size have a lower tail no heavier than the normal one.
    normal = count * means - np.sqrt(2 * DEPTH * (count * np.cumsum(sizes * layers) + variance))
    # Chernoff's bound is sharper near zero.
    rates = 1 / sizes[:400:3]
    exponent = count * (-np.expm1(-np.outer(rates, sizes[:400])) @ (layers / sizes)[:400]) - variance * rates**2 / 2
    return float(max(normal.max(), ((exponent - DEPTH) / rates).max()))


class Compounding(Dynamics):
    def __init__(
        self, claims: Law, rate: float, first_span: float, diffusion: float, premium_rate: float, interest: float
    ) -> None:
        super().__init__(claims, rate, first_span, diffusion)
        self._premium_rate, self.slope = premium_rate, interest

    def premium(self, surplus: Array) -> Array:
        return self._premium_rate + self.slope * surplus

    def _single_claim(self, surplus: Array) -> Array:
        """What φ'/φ tends to when ruin comes from one large claim."""
        drift = self.premium(surplus) - self.rate * self.claims.limited_mean(surplus)
        return np.where(drift > 0, self.rate * self.claims.tail(surplus) / drift, np.inf)

    @cached_property
    def _far(self) -> tuple[Array, float]:
        """The integral of `_single_claim` from each span on, and a guess at the part past floating point."""
        edges = np.ldexp(self.first_span, np.arange(int(830 - math.log2(self.first_span))))
        alive = (self.claims.tail(edges) > 0) | (self.premium(edges) <= self.rate * self.claims.limited_mean(edges))
        count = min(int(np.flatnonzero(alive).max(initial=0)) + 1, len(edges) - 1)
        parts = np.zeros(len(edges) - 1)
        parts[:count] = integrate(self._single_claim, edges[:count], edges[1 : count + 1])
        lost = 0.0
        if parts[-1] > 0:
            ratio = parts[-1] / parts[-2]
            lost = float(parts[-1] / (1 - ratio)) if ratio < 1 else math.inf
        return sums_above(parts) + lost, lost

    def remainder(self, march: March) -> tuple[float, float]:
        far, lost = self._far
        index = len(march.stretches) - 1
        if index == 0 or not far[index - 1] < 1:
            return 0.0, math.inf
        share, total = math.expm1(far[index]), abs(march.total)
        rises = march.stretches[-1].rises[:, 0]
        found = float(rises.sum())
        missed = abs(found + march.total * math.expm1(far[index] - far[index - 1]))
        # The limit is trusted only for a smooth power tail, and only as far as it foretold the last stretch.
        if math.isfinite(self.claims.tail_index) and march.span > 2 * self.claims.kinks[-1] and found > 0:
            doubt = total * share * min(4 * missed / found + 4 * share, 2.0) + missed
        else:
            doubt = 2 * total * share + float(np.abs(rises[len(rises) // 2 :]).sum())
            if not abs(rises[-1]) <= 0.5 * abs(rises[0]) and np.abs(rises).max() > 1e-250 * total:
                doubt += float(np.abs(rises).sum())
        return march.total * share, doubt + total * lost
