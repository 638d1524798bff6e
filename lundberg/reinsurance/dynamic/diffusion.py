"""The best quota share for a diffusion surplus.

V solves max over a in [0, 1] of σ²a²V''/2 + (μ − (1 − a)λ)V' − rV + x = 0, with V(0) = P and linear growth.
In every regime a = 1 from some surplus x₁ up; the regimes differ in what happens below it.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from lundberg.errors import InputError
from lundberg.numerics.arrays import Array
from lundberg.reinsurance.dynamic.partial import PartialRetention

Regime = Literal["partial", "run_off", "none"]


class _Stretch(NamedTuple):
    """A constant retention from the surplus `start` up. V is linear plus an exponential, summed without cancelling."""

    share: float
    start: float
    start_value: float
    decay: float
    level: float
    discount_rate: float

    def retention(self, capital: Array) -> Array:
        return np.full_like(capital, self.share)

    def value(self, capital: Array) -> Array:
        u = self.decay * (capital - self.start)
        small = np.minimum(u, 1e-3)
        bend = np.where(u < 1e-3, small**2 / 2 * (1 - small / 3 * (1 - small / 4 * (1 - small / 5))), u + np.expm1(-u))
        return self.start_value * np.exp(-u) - self.level * np.expm1(-u) + bend / self.decay / self.discount_rate


@dataclass(frozen=True)
class DiffusionPolicy:
    """The best retention and its value, as functions of a surplus from zero up."""

    regime: Regime
    full_retention_from: float
    _below: _Stretch | PartialRetention
    _above: _Stretch

    def retention(self, capital: Array) -> Array:
        capital = np.asarray(capital, dtype=float)
        share, below = np.ones_like(capital), capital < self.full_retention_from
        share[below] = self._below.retention(np.maximum(capital[below], 0))
        return share

    def value(self, capital: Array) -> Array:
        capital = np.asarray(capital, dtype=float)
        value, below = np.empty_like(capital), capital < self.full_retention_from
        value[below], value[~below] = self._below.value(capital[below]), self._above.value(capital[~below])
        return value


def solve_diffusion(
    drift: float, reinsurance_drift: float, volatility: float, discount_rate: float, bankruptcy_value: float
) -> DiffusionPolicy:
    """The best policy for μ, λ, σ, r and P. An InputError points at `/reinsurance_drift` or `/volatility`."""
    mu, price, rate = drift, reinsurance_drift, discount_rate
    if price <= 0:
        raise InputError("/reinsurance_drift", "the reinsurer must charge more than the expected claims")
    if price < mu:
        detail = f"must be at least the drift, {mu:.12g}, or ceding everything is a sure gain"
        raise InputError("/reinsurance_drift", detail)
    if not 1e-100 < volatility < 1e100:
        raise InputError("/volatility", "the volatility must be between 1e-100 and 1e100")
    noise = math.sqrt(2 * rate) * volatility
    if not 1e-30 < noise / max(price, -mu) <= noise / price < 1e30:
        detail = "volatility × √(2 × discount_rate) must be within a factor of 1e30 of the drifts"
        raise InputError("/volatility", detail)

    # ρ = μ + √(μ² + 2rσ²) is σ² times the rate at which V nears its asymptote when a = 1.
    excess = noise * (noise / (math.hypot(mu, noise) + abs(mu)))
    rho = 2 * max(mu, 0) + excess
    margin = (2 * max(mu, 0) - price) + excess
    cost = price - mu
    scaled_value = bankruptcy_value * rate**2

    def retaining_all(start: float, value: float) -> _Stretch:
        return _Stretch(1.0, start, value, rho / volatility**2, start / rate + rho / (2 * rate**2), rate)

    if margin > 0 and scaled_value < (mu - price / 2) * (rho / margin):
        partial = PartialRetention(mu, price, volatility, rate, bankruptcy_value, margin / rho, price / rho)
        return DiffusionPolicy("partial", partial.end, partial, retaining_all(partial.end, partial.end_value))
    if price > rho / 2 and cost > 0 and (haste := scaled_value / cost * (1 - rho / price / 2) - rho / price / 2) > 0:
        ceding_all = _Stretch(0.0, 0.0, bankruptcy_value, rate / cost, 0.0, rate)
        end = cost / rate * math.log1p(haste)
        return DiffusionPolicy("run_off", end, ceding_all, retaining_all(end, float(ceding_all.value(np.array(end)))))
    whole = retaining_all(0.0, bankruptcy_value)
    return DiffusionPolicy("none", 0.0, whole, whole)
