"""A model and a horizon, and the conditions that a formula may put on them."""

import math
from functools import cached_property

from lundberg.laws import Law
from lundberg.model import Model, PeriodicArrivals, PoissonArrivals, RenewalArrivals
from lundberg.ruin.adjustment import Exponent, is_profitable, lundberg_exponent


class NotApplicableError(Exception):
    """A formula does not hold for a model. The message says why."""


def is_exponential(law: Law) -> bool:
    phases = law.phases
    return phases is not None and len(phases.initial) == 1 and phases.initial[0] == 1


class Setting:
    """Exponential waits are taken as the Poisson arrivals that they are."""

    def __init__(self, model: Model, horizon: float | None) -> None:
        if isinstance(model.arrivals, RenewalArrivals) and is_exponential(model.arrivals.wait):
            model = model.replace(arrivals=PoissonArrivals.model_construct(rate=model.arrivals.frequency))
        self.model, self.horizon = model, horizon
        self.claims, self.premium_rate = model.net
        self.frequency = model.arrivals.frequency
        self.is_poisson = isinstance(model.arrivals, PoissonArrivals)
        self.outgo = self.frequency * self.claims.expectation
        self.drift = self.premium_rate - self.outgo
        self.periods = model.periods(horizon) if model.plan else []

    @cached_property
    def exponent(self) -> Exponent:
        return lundberg_exponent(self.model)

    def allow(self, *extensions: str) -> None:
        for name in self.model.extensions:
            if name not in extensions:
                raise NotApplicableError(f"the formula does not hold with {name}")

    def need_poisson(self) -> None:
        if not self.is_poisson:
            raise NotApplicableError("the formula needs Poisson arrivals")

    def need_ultimate(self) -> None:
        if self.horizon is not None:
            raise NotApplicableError("the formula is for ultimate ruin, not for a horizon")

    def need_profit(self) -> None:
        if not is_profitable(self.model):
            raise NotApplicableError("the net premium does not exceed the expected claims")

    def need_period(self) -> None:
        arrivals = self.model.arrivals
        if isinstance(arrivals, PeriodicArrivals) and self.horizon is not None and not arrivals.periods(self.horizon):
            raise NotApplicableError("the horizon ends before the first period does, so ruin is impossible")

    def coefficient(self) -> float:
        if self.exponent.coefficient is None:
            raise NotApplicableError(self.exponent.reason)
        return self.exponent.coefficient

    def moment(self, order: int) -> float:
        found = self.claims.moment(order)
        if not 0 < found < math.inf:
            raise NotApplicableError(f"the net claims have no positive, finite moment of order {order}")
        return found
