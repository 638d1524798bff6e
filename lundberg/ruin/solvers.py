"""Chooses the solver for a model and a horizon."""

import numpy as np

from lundberg.errors import InputError
from lundberg.model import Model, PeriodicArrivals, PoissonArrivals, RenewalArrivals
from lundberg.ruin.adjustment import is_profitable, is_riskless
from lundberg.ruin.curve import FlatCurve, RuinCurve
from lundberg.ruin.finite import FiniteHorizonCurve
from lundberg.ruin.interest import interest_curve
from lundberg.ruin.periodic import periodic_curve
from lundberg.ruin.perturbed import perturbed_curve
from lundberg.ruin.renewal import renewal_curve
from lundberg.ruin.ultimate import ultimate_curve

MAX_EXPECTED_CLAIMS = 1e12


def ruin_curve(model: Model, horizon: float | None) -> RuinCurve:
    """The curve of a request's `model` and `horizon`; pointers in errors are to those two fields."""
    _require_solver(model, horizon)
    arrivals = model.arrivals
    if isinstance(arrivals, PeriodicArrivals) and horizon is not None and arrivals.periods(horizon) == 0:
        return FlatCurve(0.0, "no_period", "The horizon ends before the first period does, so no claim falls in it.")
    if model.plan:
        model.periods(horizon)
    elif is_riskless(model):
        return FlatCurve(0.0, "ruin_impossible", "No net claim can exceed the premium earned before it.")
    elif model.interest:
        return interest_curve(model)
    elif horizon is None and not is_profitable(model):
        return FlatCurve(1.0, "ruin_certain", f"{_shortfall(model)}, so ruin is certain in the long run.")
    if isinstance(arrivals, PeriodicArrivals):
        return periodic_curve(model, horizon)
    if isinstance(arrivals, RenewalArrivals):
        return renewal_curve(model)
    if model.volatility:
        return perturbed_curve(model)
    if horizon is None:
        return ultimate_curve(model.net.claims, arrivals.rate, model.net.premium_rate)
    return FiniteHorizonCurve(model.net.claims, arrivals.rate, model.net.premium_rate, horizon)


def solves_horizon(model: Model) -> bool:
    """Whether a solver takes this model with a horizon."""
    return not isinstance(model.arrivals, RenewalArrivals) and set(model.extensions) <= {"reinsurance_plan"}


def _require_solver(model: Model, horizon: float | None) -> None:
    def refuse(pointer: str, what: str) -> InputError:
        return InputError(pointer, f"no solver takes {what}; /v1/simulations/ruin simulates it")

    for name in model.extensions:
        if name == "reinsurance_plan":
            continue
        if name not in ("volatility", "interest"):
            raise refuse(f"/model/{name}", f"a model with {name}")
        if not isinstance(model.arrivals, PoissonArrivals):
            raise refuse(f"/model/{name}", f"{name} with {model.arrivals.process} arrivals")
        if horizon is not None:
            raise refuse(f"/model/{name}", f"{name} with a horizon")
    if isinstance(model.arrivals, RenewalArrivals) and horizon is not None:
        raise refuse("/model/arrivals", "renewal arrivals with a horizon")
    if horizon is not None and (count := horizon * model.arrivals.frequency) > MAX_EXPECTED_CLAIMS:
        detail = f"holds {count:.3g} claims, and the most is {MAX_EXPECTED_CLAIMS:g}; leave it out for ultimate ruin"
        raise InputError("/horizon", detail)


def _shortfall(model: Model) -> str:
    expected = model.net.claims.expectation * model.arrivals.frequency
    claims = "which are infinite" if np.isinf(expected) else f"{expected:.6g}"
    return f"The net premium rate, {model.net.premium_rate:.6g}, does not exceed the expected net claims, {claims}"
