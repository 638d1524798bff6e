"""The best quota share at each surplus, for a diffusion and for the claims process itself."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from lundberg.accuracy import unmet_tolerance
from lundberg.errors import InputError, within
from lundberg.grid import AmountGrid, expand
from lundberg.model import Model
from lundberg.numerics.arrays import Array, Bounded
from lundberg.reinsurance.dynamic.diffusion import DiffusionPolicy, Regime, solve_diffusion
from lundberg.reinsurance.dynamic.jump import policy_value, solve_jump
from lundberg.reinsurance.dynamic.problem import Problem
from lundberg.result import Notice, Record, Result, records
from lundberg.spec import LARGEST, Positive, Real, Spec, Tolerance


class Diffusion(Spec):
    """Keeping the share a, the surplus has drift μ − (1 − a)λ and volatility aσ."""

    drift: Real
    """μ: the premium less the expected claims, in money per unit of time."""
    reinsurance_drift: Positive
    """λ: the reinsurer's price for all claims less their expectation, in money per unit of time. At least μ."""
    volatility: Positive
    """σ, in money per square root of time."""


class DynamicReinsuranceRequest(Spec):
    """The share of each claim to keep, so as to maximise the discounted surplus until ruin plus a value at ruin."""

    diffusion: Diffusion | None = None
    """The surplus as a diffusion. Give this or `model`."""
    model: Model | None = None
    """The surplus as a compound Poisson process. The quota share applies to what the model's own treaty leaves."""
    reinsurance_loading: Annotated[float, Field(strict=True, ge=-1, le=LARGEST)] | None = None
    """With `model`: the share by which the reinsurer's price exceeds the claims ceded. At least the insurer's own."""
    discount_rate: Positive
    """The force of discount, per unit of time."""
    bankruptcy_value: Real = 0.0
    """Received at ruin; negative for a penalty. In money × time, like the values."""
    capital: AmountGrid
    """The surplus at time zero, in money."""
    tolerance: Tolerance = 1e-4
    """The relative accuracy asked of `jump_value`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("diffusion", "model")
        if self.model is not None and self.reinsurance_loading is None:
            raise InputError("/reinsurance_loading", "a model needs the reinsurer's loading")
        if self.model is None and self.reinsurance_loading is not None:
            raise InputError("/reinsurance_loading", "goes with a model; a diffusion is priced by reinsurance_drift")
        return self


class DynamicReinsurancePoint(Record):
    """The best retention and its value at one surplus."""

    capital: float
    """The surplus, in money."""
    retention: float | None
    """The share of each claim that is best kept in the diffusion."""
    value: float | None
    """The diffusion's best value, in money × time."""
    jump_retention: float | None = None
    """With a model: the share that is best kept against the claims themselves."""
    jump_value: float | None = None
    """With a model: the value of following `jump_retention`, in money × time."""
    jump_error: float | None = None
    """An estimate of the absolute numerical error of `jump_value` that the true error does not exceed."""
    feedback_value: float | None = None
    """With a model: the value of following the diffusion's `retention` against the claims, in money × time."""
    feedback_error: float | None = None
    """The same estimate of error, for `feedback_value` and in its units."""
    unreinsured_value: float | None = None
    """With a model: the value of keeping every claim whole, in money × time."""
    unreinsured_error: float | None = None
    """The same estimate of error, for `unreinsured_value` and in its units."""


class DynamicReinsuranceResult(Result):
    """The best quota share as a function of the surplus."""

    regime: Regime | None
    """What the diffusion keeps at a low surplus: a part (`partial`), nothing (`run_off`) or everything (`none`)."""
    full_retention_from: float | None
    """The surplus from which the diffusion buys no reinsurance, in money."""
    diffusion: Diffusion | None
    """The diffusion that was solved: the one given, or the model's approximation."""
    points: list[DynamicReinsurancePoint]
    """One row for each capital, in the order asked."""


def dynamic_reinsurance(request: DynamicReinsuranceRequest) -> DynamicReinsuranceResult:
    """The best retention and its value at each capital."""
    capital = expand(request.capital)
    diffusion, policy = request.diffusion, None
    columns: dict[str, Any] = {"retention": [None] * capital.size, "value": [None] * capital.size}
    notices: list[Notice] = []
    if diffusion is not None:
        method = "diffusion_hjb"
        with within("/diffusion"):
            policy = _solve(diffusion, request)
    else:
        assert request.model is not None and request.reinsurance_loading is not None
        method = "jump_policy_iteration"
        problem = Problem.of(
            request.model, request.reinsurance_loading, request.discount_rate, request.bankruptcy_value
        )
        try:
            diffusion = _approximation(problem)
            policy = _solve(diffusion, request)
        except InputError as error:
            detail = f"The diffusion's figures are null: {error.detail}."
            diffusion, notices = None, [Notice(code="no_diffusion_approximation", detail=detail)]
        jump_columns, jump_notices = _jump_figures(problem, policy, capital, request.tolerance)
        columns, notices = columns | jump_columns, notices + jump_notices
    if policy is not None:
        columns |= {"retention": policy.retention(capital), "value": policy.value(capital)}
        notices = _run_off(policy) + notices
    return DynamicReinsuranceResult(
        method=method,
        warnings=notices,
        regime=policy.regime if policy else None,
        full_retention_from=policy.full_retention_from if policy else None,
        diffusion=diffusion,
        points=records(DynamicReinsurancePoint, capital=capital, **columns),
    )


def _solve(diffusion: Diffusion, request: DynamicReinsuranceRequest) -> DiffusionPolicy:
    rate, at_ruin = request.discount_rate, request.bankruptcy_value
    return solve_diffusion(diffusion.drift, diffusion.reinsurance_drift, diffusion.volatility, rate, at_ruin)


def _approximation(problem: Problem) -> Diffusion:
    if math.isinf(problem.volatility):
        raise InputError("/model/claims", "the claims have infinite variance")
    if problem.reinsurance_drift <= 0:
        raise InputError("/reinsurance_loading", "its solution needs a positive reinsurance_loading")
    try:
        return Diffusion(
            drift=problem.drift, reinsurance_drift=problem.reinsurance_drift, volatility=problem.volatility
        )
    except ValueError:
        raise InputError("/model", "its drifts and volatility must be between 1e-50 and 1e50 in size") from None


def _jump_figures(
    problem: Problem, policy: DiffusionPolicy | None, capital: Array, tolerance: float
) -> tuple[dict[str, Array], list[Notice]]:
    best = solve_jump(problem, float(capital.max()), tolerance)
    found, unreinsured = best.value(capital), policy_value(problem, np.ones_like, capital)
    notices = unmet_tolerance(found.meets(tolerance), tolerance)
    columns = {
        "jump_retention": best.retention(capital),
        "jump_value": found.value,
        "jump_error": found.error,
        "unreinsured_value": unreinsured.value,
        "unreinsured_error": unreinsured.error,
    }
    if policy is not None:
        feedback = unreinsured if policy.regime == "none" else policy_value(problem, policy.retention, capital)
        columns |= {"feedback_value": feedback.value, "feedback_error": feedback.error}
        notices += _losing(capital, feedback, unreinsured)
    return columns, notices


def _losing(capital: Array, feedback: Bounded, unreinsured: Bounded) -> list[Notice]:
    sure_loss = unreinsured.value - feedback.value - unreinsured.error - feedback.error
    if not (count := np.count_nonzero(sure_loss > 0)):
        return []
    worst = sure_loss.argmax()
    detail = (
        f"Against the model's claims, the diffusion's retention is worth less than no reinsurance at {count} of "
        f"{capital.size} capitals: {feedback.value[worst]:.5g} against {unreinsured.value[worst]:.5g} at "
        f"{capital[worst]:g}. Follow jump_retention instead."
    )
    return [Notice(code="diffusion_policy_loses", detail=detail)]


def _run_off(policy: DiffusionPolicy) -> list[Notice]:
    if policy.regime != "run_off":
        return []
    detail = (
        f"The bankruptcy value is so high that ruin is worth hastening: below a surplus of "
        f"{policy.full_retention_from:.6g} the diffusion cedes everything and lets the reinsurer's price use it up."
    )
    return [Notice(code="run_off", detail=detail)]
