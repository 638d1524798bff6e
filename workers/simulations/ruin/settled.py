"""Ruin that is certain or impossible, which needs no paths."""

import math

import numpy as np

from lundberg.laws import Law
from lundberg.model import Model, PeriodicArrivals
from lundberg.numerics.arrays import Array
from lundberg.result import Notice
from lundberg.ruin.adjustment import is_profitable
from workers.simulations.estimates import exact
from workers.simulations.ruin.course import net_shock, shock_probability
from workers.simulations.ruin.estimator import Estimator, Findings

_NULLS = "the time of ruin and the deficit are null"


class Settled(Estimator):
    """The same exact answer at every capital."""

    method = "exact"

    def __init__(self, model: Model, horizon: float | None, capitals: Array) -> None:
        super().__init__(model, horizon, capitals)
        verdict = _verdict(model, horizon)
        assert verdict is not None
        self._probability, self._notice = verdict

    @classmethod
    def suits(cls, model: Model, horizon: float | None, capitals: Array) -> bool:
        return _verdict(model, horizon) is not None

    @property
    def path_seconds(self) -> float:
        return 1e-15

    def run(self, seed: int, paths: range) -> Array:
        return np.empty(0)

    def findings(self, sums: Array, paths: int) -> list[Findings]:
        return [Findings(exact(self._probability), None, None)] * self.capitals.size

    def warnings(self, sums: Array, paths: int) -> list[Notice]:
        return [self._notice]

    def is_precise(self, sums: Array, paths: int, relative_error: float) -> bool:
        return True

    @classmethod
    def warm_up(cls) -> None:
        """It has no kernels."""


def has_no_period(model: Model, horizon: float | None) -> bool:
    return isinstance(model.arrivals, PeriodicArrivals) and horizon is not None and not model.arrivals.periods(horizon)


def _verdict(model: Model, horizon: float | None) -> tuple[float, Notice] | None:
    if has_no_period(model, horizon):
        return 0.0, Notice(code="no_period_ends", detail="no period ends within the horizon, so there is no ruin")
    if model.reinsurance_plan:
        return None
    if _is_impossible(model):
        detail = f"no net claim can exceed the premium earned before it, so ruin is impossible; {_NULLS}"
        return 0.0, Notice(code="ruin_impossible", detail=detail)
    if horizon is None and (cause := _certainty(model)):
        return 1.0, Notice(code="ruin_certain", detail=f"{cause}, so ruin is certain in the long run; {_NULLS}")
    return None


def _is_impossible(model: Model) -> bool:
    share = shock_probability(model)
    laws: list[Law] = [model.net.claims] if share < 1 else []
    largest = max(law.support[1] for law in ([*laws, net_shock(model)] if share else laws))
    earned = 0.0 if model.interest < 0 or model.interest_volatility else model.arrivals.wait.support[0]
    premium = model.net.premium_rate
    return premium >= 0 and not model.volatility and largest <= premium * earned * (1 + 1e-15)


def _certainty(model: Model) -> str | None:
    """Why ultimate ruin is certain, whatever the shared amount; None where that is not known."""
    (claims, premium), share = model.net, shock_probability(model)
    least_shock = net_shock(model).support[0] if share else 0.0
    if model.interest > 0:
        return None
    if model.interest or model.interest_volatility:
        # The surplus keeps coming back to a bounded range, so it is enough that ruin can happen from there.
        largest = max(claims.support[1] if share < 1 else 0.0, least_shock)
        bunched = largest > 0 and (model.interest_volatility or model.arrivals.wait.support[0] == 0)
        if model.volatility or premium < 0 or math.isinf(largest) or bunched:
            return "the accumulation factor does not grow"
        return None
    if share:
        least_mean = share * least_shock + ((1 - share) * claims.expectation if share < 1 else 0.0)
        losing = premium < least_mean * model.arrivals.frequency * (1 - 1e-13)
    else:
        losing = not is_profitable(model)
    return "the net premium does not exceed the expected net claims" if losing else None
