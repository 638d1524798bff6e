"""The two companies, and the terms on which they share claims and premium."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from lundberg.errors import InputError
from lundberg.model import Model
from lundberg.spec import WHOLE, NonNegative, Spec

MAX_CLAIM_COUNT = 10**12


class Companies(Spec):
    """An insurer and its reinsurer, before they agree on a split."""

    model: Model
    """The gross business, without a treaty of its own."""
    insurer_capital: NonNegative
    """In the units of the claims."""
    reinsurer_capital: NonNegative
    """In the units of the claims."""
    claim_count: Annotated[int, Field(strict=True, ge=1, le=MAX_CLAIM_COUNT), WHOLE]
    """The horizon, as a number of claims of any size."""

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        self.model.refuse_extensions()
        if self.model.reinsurance is not None:
            detail = "give the gross model: the threshold and the ceded premium are the treaty here"
            raise InputError("/model/reinsurance", f"{detail}; /v1/ruin/probability takes a model with another")
        return self


class SystemTerms(Companies):
    """Two companies that split claims by size. The system fails if either is ruined within `claim_count` claims."""

    threshold: NonNegative
    """The insurer pays claims up to and including this amount of money; the reinsurer pays larger ones whole."""
    ceded_premium_rate: NonNegative
    """The reinsurer's part of the gross premium, in money per unit of time."""

    @model_validator(mode="after")
    def _check_premium(self) -> Self:
        gross = self.model.gross_premium_rate
        # A rate that comes from a loading may be a rounding below the figure that the user means.
        if self.ceded_premium_rate > gross * (1 + 1e-12):
            raise InputError("/ceded_premium_rate", f"must be between 0 and the gross premium rate, {gross:.12g}")
        return self

    @property
    def kept_premium_rate(self) -> float:
        """The insurer's part of the gross premium."""
        return max(self.model.gross_premium_rate - self.ceded_premium_rate, 0.0)
