"""The adjustment coefficient and Lundberg's bound."""

import math
from typing import NamedTuple

import numpy as np

from lundberg.budget import seconds_left
from lundberg.model import Model, PoissonArrivals
from lundberg.numerics.roots import positive_root

# Loadings nearer to zero than the rounding of a mean count as zero.
_ROUNDING = 1e-13
# Seconds beyond the budget, which a solver may have spent already.
_GRACE = 3.0


class Exponent(NamedTuple):
    """Ruin has a probability of at most exp(−bound·capital)."""

    coefficient: float | None
    """The positive root of Lundberg's equation."""
    bound: float | None
    """The root or, where M stays too small for one, the end of M's domain."""
    reason: str = ""
    """Why there is no root."""


def is_profitable(model: Model) -> bool:
    """Whether the net premium exceeds the expected net claims."""
    claims, premium_rate = model.net
    return premium_rate > claims.expectation * model.arrivals.frequency * (1 + _ROUNDING)


def is_riskless(model: Model) -> bool:
    """Whether no claim can exceed the premium earned since the one before."""
    claims, premium_rate = model.net
    if premium_rate < 0 or model.volatility or (largest := claims.support[1]) == math.inf:
        return False
    return largest <= premium_rate * model.arrivals.wait.support[0] * (1 + 1e-15)


def lundberg_exponent(model: Model) -> Exponent:
    """From E exp(R·(X − c·wait)) = 1, with the Brownian term where there is volatility."""
    claims, premium_rate = model.net
    if is_riskless(model):
        return Exponent(None, None, "no claim can exceed the premium earned before it, so ruin is impossible")
    if not is_profitable(model):
        return Exponent(None, None, "the net premium does not exceed the expected claims")
    if claims.mgf_limit == 0:
        return Exponent(None, None, "the claims have a heavy tail, with no exponential moment")
    arrivals, wait = model.arrivals, model.arrivals.wait

    def excess(r: float) -> float:
        earning = premium_rate - model.volatility**2 * r / 2
        if isinstance(arrivals, PoissonArrivals) or r == 0:
            return arrivals.frequency * claims.tail_transform(r) - earning
        if seconds_left() < -_GRACE:
            raise TimeoutError
        growth = claims.log_mgf(r)
        return arrivals.frequency * (growth + wait.log_mgf(-r * earning)) / r if growth < math.inf else math.inf

    guess = 1 / (claims.expectation or premium_rate / arrivals.frequency)
    try:
        with np.errstate(over="ignore"):
            root = positive_root(excess, guess, claims.mgf_limit)
    except TimeoutError:
        return Exponent(None, None, "the adjustment coefficient was not found in the time allowed")
    if root is None:
        bound = claims.mgf_limit if math.isfinite(claims.mgf_limit) else None
        return Exponent(None, bound, "the moment generating function stays too small to the end of its domain")
    return Exponent(root, root)
