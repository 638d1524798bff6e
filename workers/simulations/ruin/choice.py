"""Chooses the estimator for a question."""

from typing import Literal

from lundberg.errors import InputError
from lundberg.model import Model
from lundberg.numerics.arrays import Array
from workers.simulations.ruin import heavy, tilted
from workers.simulations.ruin.crude import Crude
from workers.simulations.ruin.estimator import Estimator
from workers.simulations.ruin.settled import Settled, has_no_period

# In order of preference.
ESTIMATORS: tuple[type[Estimator], ...] = (Settled, *tilted.ESTIMATORS, *heavy.ESTIMATORS, Crude)


def choose(name: Literal["auto", "crude"], model: Model, horizon: float | None, capitals: Array) -> Estimator:
    """The first estimator that suits. An ultimate horizon is never cut to a finite one."""
    if model.reinsurance_plan:
        model.periods(horizon)
    if name == "crude" and not has_no_period(model, horizon):
        return Crude(model, horizon, capitals)
    for estimator in ESTIMATORS:
        if chosen := estimator.if_suited(model, horizon, capitals):
            return chosen
    cause = f" with {' and '.join(model.extensions)}" if model.extensions else ""
    raise InputError(
        "/horizon",
        f"no estimator simulates ultimate ruin for this model{cause} at these capitals: give a horizon"
        + ("" if {"common_shock", "interest_volatility"} & set(model.extensions) else ", or try /v1/ruin/probability"),
    )
