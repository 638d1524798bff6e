"""The adjustment coefficient and the bounds that follow from it."""

import math

import numpy as np

from lundberg.budget import seconds_left
from lundberg.model import Model, RenewalArrivals
from lundberg.numerics.arrays import Array
from lundberg.ruin.adjustment import is_riskless, lundberg_exponent
from lundberg.ruin.approximations.overshoot import overshoot_range
from lundberg.ruin.approximations.setting import NotApplicableError, Setting


def adjustment_coefficient(setting: Setting) -> float:
    setting.allow("volatility")
    return setting.coefficient()


def lundberg_bound(setting: Setting, capital: Array) -> Array:
    """It survives a horizon and positive interest, which only make ruin less likely."""
    model = setting.model
    setting.allow("volatility", "interest", "reinsurance_plan")
    if model.interest < 0:
        raise NotApplicableError("the formula does not hold with negative interest")
    if model.volatility and isinstance(model.arrivals, RenewalArrivals):
        raise NotApplicableError("with renewal arrivals the formula misses ruin by volatility between claims")
    if model.plan:
        return np.exp(-_least_exponent(model, len(setting.periods)) * capital)
    if setting.exponent.bound is None:
        raise NotApplicableError(setting.exponent.reason)
    return np.exp(-setting.exponent.bound * capital)


def _least_exponent(model: Model, periods: int) -> float:
    """The least exponent among a plan's treaties makes exp(−R·surplus) a supermartingale throughout."""
    least = math.inf
    for treaty in dict.fromkeys((model.reinsurance_plan or [])[:periods]):
        if seconds_left() < 0:
            raise NotApplicableError("the plan has more treaties than the time budget allows")
        single = model.replace(reinsurance_plan=None, reinsurance=treaty)
        if not is_riskless(single):
            exponent = lundberg_exponent(single)
            if exponent.bound is None:
                raise NotApplicableError(f"in one period of the plan {exponent.reason}")
            least = min(least, exponent.bound)
    if math.isinf(least):
        raise NotApplicableError("no claim can exceed the premium earned before it, so ruin is impossible")
    return least


def two_sided_bounds(setting: Setting, capital: Array) -> tuple[Array, Array]:
    """Rossberg and Siegel's bounds on ultimate ruin without interest, widened by their own rounding."""
    setting.allow("interest")
    if setting.model.interest < 0:
        raise NotApplicableError("the formula does not hold with negative interest")
    setting.need_poisson()
    root = setting.coefficient()
    least, most = overshoot_range(setting.claims, root, capital)
    conditioning = setting.premium_rate / setting.drift + 1 / max(1 - root / setting.claims.mgf_limit, 1e-16)
    slack = 1e-11 + 1e-13 * conditioning * (1 + root * capital)
    lower = np.exp(-root * capital - slack) / most
    upper = np.exp(np.minimum(slack - np.log(least), 0.0) - root * capital)
    return lower, upper
