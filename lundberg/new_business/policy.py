"""When to hold extra business, and the probability of ultimate ruin that results."""

import math
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from lundberg.accuracy import unmet_tolerance
from lundberg.errors import InputError
from lundberg.grid import AmountGrid, expand
from lundberg.new_business.pair import Pair
from lundberg.new_business.portfolios import Portfolios
from lundberg.new_business.search import best_pair
from lundberg.new_business.valuation import Valuation
from lundberg.numerics.arrays import Array, Bounded
from lundberg.result import Notice, Record, Result, records
from lundberg.ruin.adjustment import lundberg_exponent
from lundberg.spec import NonNegative, Spec, Tolerance


class GivenPolicy(Spec):
    """The levels at which the extra business is bought and sold."""

    buy: NonNegative
    """It is bought when the capital, or the surplus after a claim, is below this amount of money."""
    sell: NonNegative | None = None
    """It is sold when the surplus reaches this amount of money. Without it, it is kept for ever."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.sell is not None and self.sell < self.buy:
            raise InputError("/sell", f"must not be below buy ({self.buy:g})")
        return self


class NewBusinessRequest(Portfolios):
    """The best policy for taking on extra business near ruin, or the value of a given one."""

    capital: AmountGrid
    """The surplus at time zero, in the units of the claims."""
    selling_cost: NonNegative = 0.0
    """The amount by which the surplus drops at each sale, in money."""
    selling: Annotated[bool, Field(strict=True)] = True
    """Whether the extra business can be sold again."""
    policy: GivenPolicy | None = None
    """The policy to value. Without it, the best one is found."""
    tolerance: Tolerance | None = None
    """The relative accuracy asked for: by default 1e-6."""

    @model_validator(mode="after")
    def _check_selling(self) -> Self:
        if not self.selling and self.policy and self.policy.sell is not None:
            raise InputError("/policy/sell", "business that cannot be sold has no sell level")
        return self


class Policy(Record):
    """The levels at which the extra business is bought and sold."""

    buy: float | None
    """The surplus below which the extra business is bought, in money; null if it is bought at any surplus."""
    sell: float | None
    """The surplus at which it is sold, in money; null if it is kept for ever."""


class HoldInterval(Record):
    """A range of surpluses in which the extra business is held."""

    low: float
    """The surplus from which the extra business is held, in money."""
    high: float | None
    """The surplus up to which it is held, in money; null if there is no end."""


class NewBusinessPoint(Record):
    """Ruin from one capital, with the extra business and without it."""

    capital: float
    """The surplus at time zero, in money."""
    ruin_probability: float
    """The probability of ultimate ruin, under the policy."""
    error: float
    """An estimate of the absolute numerical error of `ruin_probability` that the true error does not exceed."""
    base_ruin_probability: float
    """The probability of ultimate ruin, if the extra business is never bought."""


class NewBusinessResult(Result):
    """A policy for buying and selling extra business, and the ruin that it leaves."""

    policy: Policy | None
    """The given or the best levels; null if never buying is best. With free switching, the end of the last interval."""
    hold: list[HoldInterval] | None
    """With free switching, the surpluses at which the extra business is held; otherwise null."""
    points: list[NewBusinessPoint]
    """One row for each capital, in the order asked."""


def new_business_policy(request: NewBusinessRequest) -> NewBusinessResult:
    """Value the given policy, or find the best one: free switching if a sale costs nothing, else a pair of levels."""
    capital, tolerance = expand(request.capital), request.tolerance or 1e-6
    valuation = Valuation(request, capital, tolerance)
    never = valuation.held(valuation.base)
    hold, notices = None, []
    pair: Pair | None
    if given := request.policy:
        pair = Pair(given.buy, math.inf if given.sell is None else given.sell, request.selling_cost)
        method, found = "given_pair", valuation.pair(pair)
    elif request.selling and request.selling_cost == 0:
        method, (found, switching) = "free_switching", valuation.switching(valuation.survey())
        hold = [HoldInterval(low=low, high=_finite(high)) for low, high in switching.hold]
        pair = Pair(switching.hold[-1][1], switching.hold[-1][1], 0.0) if hold else None
        if len(hold) > 1 or (hold and hold[0].low > 0):
            detail = "No pair of levels describes the best policy: follow the intervals in hold."
            notices.append(Notice(code="not_a_threshold", detail=detail))
    else:
        pair = _best(request, valuation)
        method, found = "best_pair", valuation.pair(pair) if pair else never
        notices += _losing(capital, found, never)
    if pair and math.isinf(pair.buy):
        detail = "The extra business is worth holding however large the surplus is, so the levels are infinite."
        notices.append(Notice(code="no_upper_level", detail=detail))
    if not valuation.base.profitable and np.all(found.value == 1):
        detail = "The business that is held in the long run makes no profit, so ruin is certain."
        notices.append(Notice(code="ruin_certain", detail=detail))
    return NewBusinessResult(
        method=method,
        warnings=notices + unmet_tolerance(found.meets(tolerance) & never.meets(tolerance), tolerance),
        policy=Policy(buy=_finite(pair.buy), sell=_finite(pair.sell)) if pair else None,
        hold=hold,
        points=records(
            NewBusinessPoint,
            capital=capital,
            ruin_probability=found.value,
            error=found.error,
            base_ruin_probability=never.value,
        ),
    )


def _best(request: NewBusinessRequest, valuation: Valuation) -> Pair | None:
    """No pair buys where free switching, which can only do better, has stopped holding."""
    hold = valuation.survey().hold
    if not hold:
        return None
    if math.isinf(hold[-1][1]) or not valuation.base.profitable:
        return Pair(math.inf, math.inf, 0.0)
    cost = request.selling_cost if request.selling else None
    exponent = lundberg_exponent(request.base).bound or 0.0
    return best_pair(valuation.base, valuation.merged, cost, [high for _, high in hold], exponent)


def _losing(capital: Array, found: Bounded, never: Bounded) -> list[Notice]:
    sure_loss = found.value - never.value - found.error - never.error
    if not (count := np.count_nonzero(sure_loss > 0)):
        return []
    worst = sure_loss.argmax()
    detail = (
        f"The pair is best for a company that starts far above its levels. At {count} of {capital.size} capitals "
        f"never buying is safer: {never.value[worst]:.5g} against {found.value[worst]:.5g} at {capital[worst]:g}."
    )
    return [Notice(code="pair_loses", detail=detail)]


def _finite(level: float) -> float | None:
    return level if math.isfinite(level) else None
