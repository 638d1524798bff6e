"""The terms of a contract with a clemency period."""

from functools import cached_property
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.model import Model
from lundberg.spec import NonNegative, Share, Spec
from lundberg.treaties import ExcessOfLossCover, PricedTreaty, QuotaShareCover

# The reciprocal of a retention must stay well inside floating point.
Retention = Annotated[NonNegative, AfterValidator(lambda amount: amount if amount > 1e-100 else 0.0)]


class Contract(Spec):
    """Of a claim X the insurer pays min(X, h + α(X − h)) and the reinsurer the rest."""

    retained_share: Share
    """α: the insurer's share of the part of a claim above `retention`."""
    premium_share: Share
    """β: the share of the premium that the insurer keeps while its surplus is at least `clemency_level`."""
    retention: Retention = 0.0
    """h: the amount up to which the insurer pays a claim alone, in the units of the claims."""
    clemency_level: NonNegative = 0.0
    """P: the surplus below which the insurer keeps the whole premium, in the units of the claims."""


def cover(retained_share: float, retention: float) -> PricedTreaty:
    """The treaty that splits claims as a contract does."""
    if retention == 0 or retained_share == 1:
        return QuotaShareCover(retained=retained_share)
    return ExcessOfLossCover(retention=retention, retained_above=retained_share)


def check_business(model: Model, capital: float, clemency_level: float, level_pointer: str) -> None:
    """Refuse a model that no contract applies to, and a surplus that starts in clemency."""
    model.require_classical()
    if model.reinsurance is not None:
        raise InputError("/model/reinsurance", "the contract is the reinsurance here, so give the gross model")
    if clemency_level > capital:
        raise InputError(level_pointer, f"must not exceed the capital, {capital:g}")


class ClemencyTerms(Spec):
    """An insurer and its contract."""

    model: Model
    """The gross business, with Poisson arrivals."""
    capital: NonNegative
    """K: the surplus at time zero, at least the clemency level, in the units of the claims."""
    contract: Contract
    """The terms of the reinsurance."""

    @model_validator(mode="after")
    def _check_terms(self) -> Self:
        check_business(self.model, self.capital, self.contract.clemency_level, "/contract/clemency_level")
        return self

    @cached_property
    def kept(self) -> Law:
        """The law of the insurer's payment."""
        return cover(self.contract.retained_share, self.contract.retention).retain(self.model.claims)

    @cached_property
    def ceded(self) -> Law:
        """The law of the reinsurer's payment."""
        return cover(self.contract.retained_share, self.contract.retention).cede(self.model.claims)
