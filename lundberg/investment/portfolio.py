"""A surplus that is split between two assets and pays a claim each period."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from lundberg.errors import InputError
from lundberg.grid import ShareGrid, expand
from lundberg.laws import ClaimLaw
from lundberg.limits import AtMost, require
from lundberg.numerics.arrays import Array
from lundberg.spec import WHOLE, NonNegative, Probability, Share, Spec


class Asset(Spec):
    """An asset whose log-returns in successive periods are independent and normal."""

    mean: Annotated[float, Field(strict=True, ge=-10, le=10)] = 0.0
    """The mean log-return per period: 0.05 for about 5%."""
    sd: Annotated[float, Field(strict=True, ge=0, le=10)] = 0.0
    """The standard deviation of the log-return per period; 0 for a bond."""


class Portfolio(Spec):
    """Each period the premium comes in, the surplus is rebalanced and earns its return, and then a claim is paid."""

    risky: Asset
    """Its `sd` must be given."""
    safe: Asset = Asset()
    """Independent of the risky asset. By default, cash that earns nothing."""
    claims: ClaimLaw
    """The law of a period's total claim, given that there is one."""
    claim_probability: Share = 1.0
    """The chance that a period has a claim."""
    premium: NonNegative = 0.0
    """Received at the start of each period, in the units of the claims."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "sd" not in self.risky.model_fields_set:
            raise InputError("/risky/sd", "give the standard deviation of the risky asset's log-return")
        return self


class InvestmentTerms(Spec):
    """A portfolio, the risky shares to compare, and what counts as ruin."""

    portfolio: Portfolio
    """The assets, the claims and the premium of each period."""
    capital: NonNegative
    """The surplus at the start, in the units of the claims."""
    periods: Annotated[int, Field(strict=True, ge=1), WHOLE, AtMost("max_periods")]
    """The number of periods."""
    risky_share: ShareGrid
    """The share of the surplus that is held in the risky asset, from 0 to 1."""
    ruin_at: Literal["any_time", "at_end"] = "any_time"
    """Whether a negative surplus counts at the end of any period, or of the last only."""
    ruin_limit: Probability | None = None
    """The largest acceptable ruin probability. With it, the answer names the best share."""

    @model_validator(mode="after")
    def _check_shares(self, info: ValidationInfo) -> Self:
        count = np.unique(expand(self.risky_share)).size
        detail = f"has {count:,} different shares, and the most is {{most}}"
        require(info.context, "max_risky_shares", count, "/risky_share", detail)
        return self


def expected_surplus(portfolio: Portfolio, capital: float, periods: int, shares: Array) -> Array:
    """The mean final surplus at each share, with paths running on after ruin. Not finite where it is not."""
    risky, safe = (asset.mean + asset.sd**2 / 2 for asset in (portfolio.risky, portfolio.safe))
    claim = portfolio.claim_probability * portfolio.claims.expectation if portfolio.claim_probability else 0.0
    with np.errstate(all="ignore"):
        rate = shares * np.expm1(risky) + (1 - shares) * np.expm1(safe)
        force = np.log1p(rate)
        annuity = np.where(rate == 0, periods, np.expm1(periods * force) / rate)
        income = portfolio.premium * (1 + rate) - claim
        grown = capital * np.exp(periods * force) if capital else 0.0
        return grown + np.where(income == 0, 0.0, income * annuity)
