"""The exponential changes of measure of a surplus process.

With L the loss (claims less premiums and the Brownian term), exp(r·L − κ·t) is a martingale at the times of claims.
Under the measure that it defines, claims are tilted by r, waits by some s ≤ 0, and the loss gains the drift σ²r.
"""

import math
from typing import NamedTuple

import numpy as np

from lundberg.laws import Exponential, Law
from lundberg.model import Model
from workers.kernels.tilt import tilted_rule

_LARGEST_LOG_MGF = 600.0


class Measure(NamedTuple):
    """One change of measure, and how the process behaves under it."""

    r: float
    s: float
    kappa: float
    slope: float
    """The drift of the loss between claims."""
    wait: float
    """The mean wait."""
    speed: float
    """The mean rise of the loss per unit of time, which is the derivative of κ."""
    overshoot: float
    """The rough size of a step that passes a level."""


def measure_of(model: Model, r: float) -> Measure | None:
    """The measure for r ≥ 0 inside the domain of M; None if no tilt of the waits can balance it."""
    claims, premium_rate = model.net
    growth = max(claims.log_mgf(r), 0.0) if r else 0.0
    balance = _balance(model.arrivals.wait, growth)
    if balance is None:
        return None
    s, wait = balance
    nodes, weights = tilted_rule(claims, r)
    nodes, weights = nodes[weights > 0], weights[weights > 0]
    claim, variance = float(weights @ nodes), model.volatility**2
    overshoot = float((weights * nodes) @ nodes) / claim if claim else 0.0
    slope = variance * r - premium_rate
    kappa = r * (variance * r / 2 - premium_rate) - s
    return Measure(r, s, kappa, slope, wait, claim / wait + slope, overshoot + model.volatility * math.sqrt(wait))


def _balance(wait: Law, growth: float) -> tuple[float, float] | None:
    """The s with log E exp(s·wait) = −growth, and the mean wait under that tilt."""
    mean = wait.expectation
    if not math.isfinite(growth):
        return None
    if growth == 0 or wait.support[0] == wait.support[1]:
        return -growth / mean, mean
    if isinstance(wait, Exponential):
        return (-math.expm1(growth) / mean, mean * math.exp(-growth)) if growth < _LARGEST_LOG_MGF / 4 else None
    if float(wait.cdf(0.0)) > 0 and growth >= -np.log(wait.cdf(0.0)):
        return None
    # By convexity, Newton's method moves one way from here.
    s = -growth / mean
    for _ in range(60):
        nodes, weights = tilted_rule(wait, s)
        tilted_mean, miss = float(weights @ nodes), wait.log_mgf(s) + growth
        if not tilted_mean > 1e-12 * mean:
            return None
        s -= miss / tilted_mean
        if abs(miss) <= 1e-8 * growth:
            return s, tilted_mean
    return None
