"""Every bound and approximation side by side, each where it applies."""

from collections.abc import Callable
from functools import cache

import numpy as np

from lundberg.grid import AmountGrid, expand
from lundberg.model import Model
from lundberg.numerics.arrays import UNDERFLOW, Array
from lundberg.result import Notice, Record, Result, records
from lundberg.ruin.adjustment import is_profitable, is_riskless
from lundberg.ruin.approximations import bounds, classical
from lundberg.ruin.approximations.heavy import heavy_tail
from lundberg.ruin.approximations.setting import NotApplicableError, Setting
from lundberg.spec import Positive, Spec, Tolerance


class ApproximationsRequest(Spec):
    """Bounds on the probability of ruin, and the textbook approximations to it."""

    model: Model
    """The insurer's claims, arrivals and premium."""
    capital: AmountGrid
    """The surplus at time zero, in the units of the claims."""
    horizon: Positive | None = None
    """In units of time. Without it, ruin at any time counts."""
    tolerance: Tolerance | None = None
    """Accepted so that a request for the probability of ruin can be sent here too. Formulas do not depend on it."""


class ApproximationsPoint(Record):
    """Probabilities of ruin. One that does not apply is null, and a warning says why."""

    capital: float
    """In the units of the claims."""
    lundberg_bound: float | None
    """exp(−R·capital), which the probability of ruin does not exceed."""
    lower_bound: float | None
    """Rossberg and Siegel's bound on the probability from below."""
    upper_bound: float | None
    """Rossberg and Siegel's bound on the probability from above."""
    cramer_lundberg: float | None
    """The probability's limiting form for large capitals under a light tail."""
    de_vylder: float | None
    """The probability with exponential claims matched on three moments."""
    beekman_bowers: float | None
    """The probability from a gamma law matched to the largest loss."""
    diffusion: float | None
    """The probability for a diffusion with the same drift and variance."""
    heavy_tail: float | None
    """The probability's limiting form for large capitals under a heavy tail, capped at 1."""


class ApproximationsResult(Result):
    """Bounds and approximations of the probability of ruin at each capital."""

    adjustment_coefficient: float | None
    """The positive root R of Lundberg's equation, per unit of money."""
    points: list[ApproximationsPoint]
    """One row for each capital, in the order asked."""


def ruin_approximations(request: ApproximationsRequest) -> ApproximationsResult:
    """The adjustment coefficient, and the bounds and approximations that hold for the model."""
    capital, setting = expand(request.capital), Setting(request.model, request.horizon)
    omitted: dict[str, list[str]] = {}
    found: dict[str, Array] = {}
    coefficient = None
    with np.errstate(all="ignore"):
        try:
            coefficient = bounds.adjustment_coefficient(setting)
        except NotApplicableError as reason:
            omitted[str(reason)] = ["adjustment_coefficient"]
        formulas = _formulas(setting, capital)
        for name, formula in formulas.items():
            try:
                found[name] = _checked(name, formula())
            except NotApplicableError as reason:
                omitted.setdefault(str(reason), []).append(name)
    columns = {name: np.minimum(found[name], 1.0) if name in found else [None] * len(capital) for name in formulas}
    notices = [Notice(code="not_applicable", detail=f"{', '.join(names)}: {why}.") for why, names in omitted.items()]
    return ApproximationsResult(
        method="formulas",
        warnings=_cautions(setting, capital, found) + notices,
        adjustment_coefficient=coefficient,
        points=records(ApproximationsPoint, capital=capital, **columns),
    )


def _formulas(setting: Setting, capital: Array) -> dict[str, Callable[[], Array]]:
    two_sided = cache(lambda: bounds.two_sided_bounds(setting, capital))

    def lower_bound() -> Array:
        setting.allow()
        setting.need_ultimate()
        return two_sided()[0]

    return {
        "lundberg_bound": lambda: bounds.lundberg_bound(setting, capital),
        "lower_bound": lower_bound,
        "upper_bound": lambda: two_sided()[1],
        "cramer_lundberg": lambda: classical.cramer_lundberg(setting, capital),
        "de_vylder": lambda: classical.de_vylder(setting, capital),
        "beekman_bowers": lambda: classical.beekman_bowers(setting, capital),
        "diffusion": lambda: classical.diffusion(setting, capital),
        "heavy_tail": lambda: heavy_tail(setting, capital),
    }


def _checked(name: str, values: Array) -> Array:
    if np.isnan(values).any():
        raise NotApplicableError("the formula leaves the range of floating point")
    return np.where(values > (UNDERFLOW if name == "lower_bound" else 0.0), values, 0.0)


def _cautions(setting: Setting, capital: Array, found: dict[str, Array]) -> list[Notice]:
    model, horizon = setting.model, setting.horizon
    notices = []
    if horizon is None and set(model.extensions) <= {"volatility"} and not (is_profitable(model) or is_riskless(model)):
        detail = "The net premium does not exceed the expected net claims, so ruin is certain in the long run."
        notices.append(Notice(code="ruin_certain", detail=detail))
    if "lundberg_bound" in found and (horizon is not None or model.interest):
        detail = "The upper bounds are those of ultimate ruin without interest. They hold, but may be far too high."
        notices.append(Notice(code="loose_bounds", detail=detail))
    if "heavy_tail" in found:
        earning_time = min(horizon or np.inf, 1 / model.interest if model.interest > 0 else np.inf)
        earned = abs(setting.premium_rate) * earning_time if earning_time < np.inf else 0.0
        if small := np.count_nonzero((found["heavy_tail"] > 0.1) | (capital < 10 * earned)):
            detail = f"heavy_tail is a limit for large capitals, and may be far off at {small} of these {len(capital)}."
            notices.append(Notice(code="capital_not_large", detail=detail))
    return notices
