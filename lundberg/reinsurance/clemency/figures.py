"""The large-deviation figures of a contract, from the likeliest way to ruin in each of its two phases."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lundberg.budget import seconds_left
from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.numerics.arrays import Array
from lundberg.numerics.roots import positive_root

Zone = Literal["invalid", "reinsurer_gains", "shared_loss", "reinsurer_loses_more"]
# A contract this near to the border of a zone, relatively, is on it.
_BORDER = 1e-9
# Loadings nearer to zero than the rounding of a mean count as zero.
ROUNDING = 1e-13
# Seconds beyond the budget, which a search may have spent already.
_GRACE = 1.0


class Phase(NamedTuple):
    """The descent at one premium. Rates are per claim, and what is undefined is NaN."""

    exponent: Array
    premium: Array
    insurer_pays: Array
    reinsurer_pays: Array


class Descent(NamedTuple):
    """The likeliest way to ruin. Durations are in expected claims."""

    decay: Array
    normal_claims: Array
    clemency_claims: Array
    reinsurer_profit: Array


def descend(normal: Phase, clemency: Phase, premium: float, capital: float, level: ArrayLike) -> Descent:
    """From `capital` to `level` in the normal phase, then to zero. A phase of no depth plays no part."""

    def through(phase: Phase, depth: Array) -> list[Array]:
        claims = depth / np.where(phase.insurer_pays > phase.premium, phase.insurer_pays - phase.premium, np.nan)
        profit = (premium - phase.premium - phase.reinsurer_pays) * claims
        return [np.where(depth > 0, figure, 0.0) for figure in (depth * phase.exponent, claims, profit)]

    depth = np.asarray(level, float)
    upper, lower = through(normal, capital - depth), through(clemency, depth)
    return Descent(upper[0] + lower[0], upper[1], lower[1], upper[2] + lower[2])


def zone_of(outgo: float, premium: float, profit: float, capital: float) -> Zone:
    """`outgo` is what both parties together pay in the normal phase of the descent."""
    if not outgo >= premium * (1 - _BORDER):
        return "invalid"
    if profit >= -_BORDER * capital:
        return "reinsurer_gains"
    return "shared_loss" if profit >= -capital * (1 + _BORDER) else "reinsurer_loses_more"


def exponent(claims: Law, premium: float) -> tuple[float, bool]:
    """The rate at which ruin falls with capital, for a premium per claim, and whether it is Lundberg's root."""
    if claims.mgf_limit == 0 or not 0 < claims.expectation * (1 + ROUNDING) < premium:
        return math.nan, False
    log_loading = math.log(premium / claims.expectation)
    guess = min(log_loading / claims.expectation, 1e290)

    def excess(r: float) -> float:
        if seconds_left() < -_GRACE:
            raise InputError("/model", "Lundberg's root was not found in time; check the units of claims and premium")
        return float(np.log(claims.tail_transform(r) / premium))

    # Most transforms build a new rule at each call. One untilted rule nearly always finds the same root.
    nodes, log_weights = claims.quadrature()

    def on_rule(r: float) -> float:
        total = np.exp(log_weights + r * nodes) @ -np.expm1(-r * nodes)
        return float(np.log(total / r / premium)) if r else -log_loading

    root = positive_root(on_rule, guess, claims.mgf_limit)
    if not root or not abs(excess(root)) <= 1e-12 * log_loading:
        root = positive_root(excess, guess, claims.mgf_limit)
    # So near to a pole, rounding in the root would spoil the rates of payment.
    if root is None or root > claims.mgf_limit * (1 - 1e-10):
        return claims.mgf_limit, False
    return root, True
