"""What one contract with a clemency period does for the two parties."""

import math
from typing import Any

import numpy as np

from lundberg.accuracy import unmet_tolerance
from lundberg.errors import InputError
from lundberg.reinsurance.clemency.contract import ClemencyTerms, cover
from lundberg.reinsurance.clemency.figures import ROUNDING, Phase, Zone, descend, exponent, zone_of
from lundberg.result import Notice, Result
from lundberg.ruin.curve import FlatCurve
from lundberg.ruin.interest import two_step_curve
from lundberg.spec import Tolerance


class ClemencyRequest(ClemencyTerms):
    """The insurer's safety under a contract, and the reinsurer's profit if the insurer is ruined."""

    tolerance: Tolerance | None = None
    """The relative accuracy asked of `ruin_probability`; by default 1e-6."""


class ClemencyResult(Result):
    """The figures of one contract, for the insurer and for the reinsurer."""

    decay: float | None
    """I: ruin has a probability of the order of exp(−I)."""
    normal_time: float | None
    """The time that the likeliest way to ruin takes down to the clemency level."""
    ruin_time: float | None
    """The time that it takes in all."""
    reinsurer_profit_at_ruin: float | None
    """G: the reinsurer's premiums less its payments on that way, in the units of the claims."""
    profit_ratio: float | None
    """A: the ratio of the insurer's expected profit in the normal phase to that with no contract."""
    safety_ratio: float | None
    """B: the ratio of `decay` to that with no contract."""
    zone: Zone | None
    """Where G lies beside 0 and minus the capital; `invalid` where the large-deviation picture does not hold."""
    ruin_probability: float
    """The exact probability that the insurer is ever ruined."""
    error: float
    """An estimate of the absolute numerical error of `ruin_probability` that the true error does not exceed."""


def clemency_contract(request: ClemencyRequest) -> ClemencyResult:
    """The large-deviation figures of a contract, and its exact probability of ruin."""
    model, contract = request.model, request.contract
    figures, notices = contract_figures(request)
    premium = model.gross_premium_rate
    try:
        curve = two_step_curve(
            request.kept, model.arrivals.frequency, contract.clemency_level, premium, contract.premium_share * premium
        )
        tolerance = request.tolerance or curve.default_tolerance
        found = curve.evaluate(np.array([request.capital]), tolerance)
    except InputError as error:
        raise InputError("/contract/clemency_level", error.detail) from None
    if isinstance(curve, FlatCurve):
        notices.append(curve.notice)
    return ClemencyResult(
        method=f"large_deviations, {curve.method}",
        warnings=notices + unmet_tolerance(found.meets(tolerance), tolerance),
        ruin_probability=float(found.value[0]),
        error=float(found.error[0]),
        **figures,
    )


@np.errstate(all="ignore")
def contract_figures(terms: ClemencyTerms) -> tuple[dict[str, Any], list[Notice]]:
    """Every figure but the exact probability of ruin, by its name in the answer, and the warnings about them."""
    model, contract, capital = terms.model, terms.contract, terms.capital
    rate = model.arrivals.frequency
    premium = model.gross_premium_rate / rate
    normal = _phase(terms, contract.premium_share * premium)
    in_clemency = contract.clemency_level > 0 and contract.premium_share < 1
    clemency = _phase(terms, premium) if in_clemency else normal
    descent = descend(normal, clemency, premium, capital, contract.clemency_level)
    known = 1.0 if np.isfinite(normal.exponent) else math.nan
    margin = premium - model.claims.expectation if terms.kept.mgf_limit > 0 else math.nan
    numbers = {
        "decay": known * descent.decay,
        "normal_time": known * descent.normal_claims / rate,
        "ruin_time": known * (descent.normal_claims + descent.clemency_claims) / rate,
        "reinsurer_profit_at_ruin": known * descent.reinsurer_profit,
        "profit_ratio": (normal.premium - terms.kept.expectation) / margin if margin > ROUNDING * premium else math.nan,
        "safety_ratio": known * descent.decay / np.float64(capital * exponent(model.claims, premium)[0]),
    }
    figures: dict[str, Any] = {name: float(value) if np.isfinite(value) else None for name, value in numbers.items()}
    figures["zone"] = None
    if figures["reinsurer_profit_at_ruin"] is not None and not np.isnan(normal.insurer_pays):
        outgo = float(normal.insurer_pays + normal.reinsurer_pays)
        figures["zone"] = zone_of(outgo, premium, figures["reinsurer_profit_at_ruin"], capital)
    elif terms.kept.expectation > 0 and normal.premium <= terms.kept.expectation * (1 + ROUNDING):
        figures["zone"] = "invalid"

    notices = []
    if missing := [name for name, value in figures.items() if value is None]:
        code, cause = _why_undefined(terms, premium, figures["ruin_time"] is not None)
        notices.append(Notice(code=code, detail=f"{cause}. Null for that reason: {', '.join(missing)}."))
    if figures["zone"] == "invalid" and figures["decay"] is not None:
        detail = (
            "On the likeliest way to ruin the claims stay below the whole premium, so the large-deviation picture "
            "does not hold; a higher premium_share mends that. ruin_probability is exact all the same."
        )
        notices.append(Notice(code="invalid_zone", detail=detail))
    return figures, notices


def _phase(terms: ClemencyTerms, premium: float) -> Phase:
    share, retention = terms.contract.retained_share, terms.contract.retention
    root, is_root = exponent(terms.kept, premium)
    insurer = reinsurer = math.nan
    if is_root:
        insurer, reinsurer = terms.kept.mgf(root, 1), 0.0
        if share < 1:
            excess = cover(0.0, retention).cede(terms.model.claims)
            reinsurer = (1 - share) * np.exp(root * retention + np.log(excess.mgf(share * root, 1)))
    return Phase(*(np.asarray(value) for value in (root, premium, insurer, reinsurer)))


def _why_undefined(terms: ClemencyTerms, premium: float, timed: bool) -> tuple[str, str]:
    kept, claims = terms.kept, terms.model.claims
    if kept.expectation == 0:
        return "no_claims_kept", "The insurer pays nothing"
    if terms.contract.premium_share * premium <= kept.expectation * (1 + ROUNDING):
        cure = "no premium_share would, so lower retained_share or retention"
        if kept.expectation < premium:
            cure = f"that takes a premium_share above {kept.expectation / premium:.6g}"
        return "no_net_profit", f"The insurer's premium does not exceed its expected payments; {cure}"
    if kept.mgf_limit == 0:
        return "heavy_tail", "The insurer's payments have a heavy tail; a retained_share of 0 would bound them"
    if not timed:
        return "no_adjustment_coefficient", "Lundberg's equation has no root within reach, so ruin is no steady descent"
    if premium <= claims.expectation * (1 + ROUNDING):
        return "no_gross_profit", "The whole premium does not exceed the expected claims"
    if claims.mgf_limit == 0:
        return "heavy_tail", "With no contract the claims have a heavy tail, and ruin has no rate of decay"
    return "no_decay", "With no capital, or figures beyond floating point, there is no decay to compare"
