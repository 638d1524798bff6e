"""The contract that suits the reinsurer best."""

from collections.abc import Callable
from typing import Self

import numpy as np
from pydantic import model_validator

from lundberg.errors import InputError
from lundberg.model import Model
from lundberg.numerics.arrays import Array
from lundberg.reinsurance.clemency.contract import Contract, Retention, check_business
from lundberg.reinsurance.clemency.crossings import SCAN
from lundberg.reinsurance.clemency.evaluation import ClemencyRequest, ClemencyResult, clemency_contract
from lundberg.reinsurance.clemency.family import LEAST_SHARE, USUAL_SHARES, Family
from lundberg.reinsurance.clemency.figures import descend
from lundberg.result import Notice
from lundberg.spec import NonNegative, Positive, Share, Spec, Tolerance

_ZOOM = np.linspace(0.0, 1.0, 33)
_ZOOMS = 5


class Penalty(Spec):
    """What the insurer's ruin costs the reinsurer, beyond the claims."""

    fixed: NonNegative = 0.0
    """In the units of the claims."""
    per_profit: NonNegative = 0.0
    """A time: the reinsurer loses its expected profit of the normal phase for so long."""


class OfferRequest(Spec):
    """Maximises G − penalty·exp(−decay) within the valid zone."""

    model: Model
    """The gross business, with Poisson arrivals."""
    capital: Positive
    """K: the insurer's surplus at time zero, in the units of the claims."""
    retention: Retention = 0.0
    """h: the amount up to which the insurer pays a claim alone, in the units of the claims."""
    clemency_level: NonNegative = 0.0
    """P: the surplus below which the insurer keeps the whole premium, in the units of the claims."""
    retained_share: Share | None = None
    """α, the insurer's share above the retention, if it is settled; otherwise the best is found."""
    penalty: Penalty = Penalty()
    """The cost of the insurer's ruin to the reinsurer; none by default."""
    tolerance: Tolerance | None = None
    """The relative accuracy asked of `ruin_probability`; by default 1e-6."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_business(self.model, self.capital, self.clemency_level, "/clemency_level")
        return self


class OfferResult(ClemencyResult):
    """The reinsurer's best contract, with its figures."""

    contract: Contract
    """The best contract, as /v1/reinsurance/clemency takes it."""
    value: float
    """G − penalty·exp(−decay) under that contract, in the units of the claims."""


def clemency_offer(request: OfferRequest) -> OfferResult:
    """The reinsurer's best contract, and its figures."""
    share, notices = request.retained_share, []
    if request.model.claims.mgf_limit == 0:
        if share or not request.retention:
            detail = (
                "heavy-tailed claims need a positive retention and a retained_share of 0, which bound what the "
                "insurer pays; /v1/reinsurance/clemency gives the exact ruin probability of any contract"
            )
            raise InputError("/retained_share" if request.retention else "/model/claims", detail)
        if share is None:
            detail = "retained_share is 0: any other leaves the insurer a heavy tail, which has no rate of decay."
            notices.append(Notice(code="share_forced", detail=detail))
        share = 0.0
    if share is not None and share < LEAST_SHARE and not request.retention:
        raise InputError("/retained_share", f"with no retention it must be from {LEAST_SHARE:g} to 1")
    with np.errstate(all="ignore"):
        family = Family(request.model, request.retention)
        contract, value = _best_contract(request, family, share)
        notices += family.omissions(USUAL_SHARES if share is None else np.array([share]))
    if share is None and not request.retention and contract.retained_share < 10 * LEAST_SHARE:
        detail = "The value rises as the insurer's share vanishes; give a retained_share, retention or clemency_level."
        notices.append(Notice(code="no_interior_optimum", detail=detail))
    terms = ClemencyRequest(
        model=request.model, capital=request.capital, contract=contract, tolerance=request.tolerance
    )
    try:
        figures = clemency_contract(terms)
    except InputError as error:
        raise InputError("/clemency_level", error.detail) from None
    return OfferResult(**dict(figures) | {"warnings": notices + figures.warnings}, contract=contract, value=value)


def _best_contract(request: OfferRequest, family: Family, share: float | None) -> tuple[Contract, float]:
    premium, rate, penalty = family.premium, request.model.arrivals.frequency, request.penalty

    def best_premium(shares: Array) -> tuple[Array, Array]:
        """For a column of α: the insurer's premium that the reinsurer likes best, and the value."""
        clemency = family.phase(shares, premium)

        def value(r: Array) -> Array:
            normal = family.tilted(shares, r)
            descent = descend(normal, clemency, premium, request.capital, request.clemency_level)
            profit = rate * (premium - normal.premium - (1 - shares) * family.mean_above)
            return descent.reinsurer_profit - (penalty.fixed + penalty.per_profit * profit) * np.exp(-descent.decay)

        r, best = _maximise(value, *family.valid_exponents(shares))
        return family.tilted(shares, r).premium, best

    shares = np.array([[family.least_share if share is None else share]])
    if share is None:
        shares, _ = _maximise(lambda row: best_premium(row.T)[1].T, shares, np.ones((1, 1)))
    kept, value = (figure.item() for figure in best_premium(shares))
    if not np.isfinite(kept + value):
        detail = (
            "Lundberg's equation has no root within reach for any valid contract; that takes a lower premium or a "
            "higher retained_share. /v1/reinsurance/clemency gives the exact ruin probability of any contract"
        )
        raise InputError("/model/premium" if share is None else "/retained_share", detail)
    contract = Contract(
        retained_share=shares.item(),
        premium_share=min(kept / premium, 1.0),
        retention=request.retention,
        clemency_level=request.clemency_level,
    )
    return contract, value


def _maximise(function: Callable[[Array], Array], low: Array, high: Array) -> tuple[Array, Array]:
    """Columns of the best points and values between columns of ends: a scan, then ever closer ones."""
    for scan in (SCAN, *[_ZOOM] * _ZOOMS):
        points = np.minimum(low + (high - low) * scan, high)
        values = np.fmax(function(points), -np.inf)
        best = values.argmax(axis=1, keepdims=True)
        low, high = (np.take_along_axis(points, np.clip(best + side, 0, scan.size - 1), 1) for side in (-1, 1))
    return np.take_along_axis(points, best, 1), np.take_along_axis(values, best, 1)
