"""The control problem: choose the share of each claim to keep, so as to maximise the discounted surplus."""

import math
from typing import NamedTuple, Self

from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.model import Model


class Problem(NamedTuple):
    """Keeping the share a, the insurer earns premium_rate − (1 − a)·reinsurance_rate and pays a times each claim."""

    claims: Law
    claim_rate: float
    premium_rate: float
    reinsurance_rate: float
    """What the reinsurer charges, per unit of time, for taking every claim whole."""
    discount_rate: float
    bankruptcy_value: float

    @classmethod
    def of(cls, model: Model, reinsurance_loading: float, discount_rate: float, bankruptcy_value: float) -> Self:
        """The quota share applies to what the model's own treaty leaves. Pointers are to fields of these names."""
        model.require_classical()
        (claims, premium_rate), rate = model.net, model.arrivals.frequency
        if not 0 < claims.expectation < math.inf:
            raise InputError("/model/claims", "a quota share can be priced only for a positive, finite mean net claim")
        reinsurance_rate = (1 + reinsurance_loading) * rate * claims.expectation
        if reinsurance_rate < premium_rate - 1e-12 * abs(premium_rate):
            least = premium_rate / (rate * claims.expectation) - 1
            detail = f"must be at least the insurer's own loading, {least:.12g}, or ceding everything is a sure gain"
            raise InputError("/reinsurance_loading", detail)
        # Equal loadings, but for rounding, are cheap reinsurance exactly.
        if reinsurance_rate <= premium_rate + 1e-12 * abs(premium_rate):
            reinsurance_rate = premium_rate
        return cls(claims, rate, premium_rate, reinsurance_rate, discount_rate, bankruptcy_value)

    @property
    def drift(self) -> float:
        """μ of the diffusion approximation."""
        return self.premium_rate - self.claim_rate * self.claims.expectation

    @property
    def reinsurance_drift(self) -> float:
        """λ of the diffusion approximation."""
        return self.reinsurance_rate - self.claim_rate * self.claims.expectation

    @property
    def volatility(self) -> float:
        """σ of the diffusion approximation; infinite with the claims' variance."""
        return math.sqrt(self.claim_rate * (self.claims.variance + self.claims.expectation**2))
