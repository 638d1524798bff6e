"""Reinsurance treaties. A treaty turns the law of a claim into the laws of the two parties' payments."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BeforeValidator, Field, model_validator

from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.laws.blend import blend
from lundberg.laws.derived import NEGLIGIBLE_MASS, conditioned, mapped
from lundberg.spec import LARGEST, NonNegative, Positive, Share, Spec


class Band(NamedTuple):
    """For a claim above `start`, up to the next band, the insurer pays kept + share·(claim − start)."""

    start: float
    kept: float
    share: float


def _payment(claims: Law, bands: list[Band]) -> Law:
    edges = [-math.inf, *(band.start for band in bands[1:]), math.inf]
    return blend(
        (mass, mapped(conditioned(claims, low, high) if band.share else claims, band.share, band.start, band.kept))
        for band, low, high in zip(bands, edges, edges[1:], strict=False)
        if (mass := float(claims.mass(low, high))) > NEGLIGIBLE_MASS
    )


class PricedTreaty(Spec):
    loading: Annotated[float, Field(strict=True, ge=-1, le=LARGEST)] | None = None
    """The share by which the reinsurer's premium exceeds its expected payments. Give this or `premium_rate`."""
    premium_rate: NonNegative | None = None
    """The reinsurer's premium per unit of time."""

    @model_validator(mode="after")
    def _check_price(self) -> Self:
        self._require_one_of("loading", "premium_rate")
        return self

    @property
    @abstractmethod
    def bands(self) -> list[Band]:
        """The insurer's payment, by rising `start` from zero."""

    def retain(self, claims: Law) -> Law:
        """The law of the insurer's payment."""
        return _payment(claims, self.bands)

    def cede(self, claims: Law) -> Law:
        """The law of the reinsurer's payment."""
        return _payment(claims, [Band(start, start - kept, 1 - share) for start, kept, share in self.bands])

    def price(self, claims: Law, frequency: float) -> float:
        """The reinsurer's premium rate, for `frequency` claims per unit of time."""
        if self.loading is None:
            return self.premium_rate or 0.0
        ceded = self.cede(claims).expectation
        if math.isinf(ceded):
            raise InputError("/loading", "the reinsurer's mean payment is infinite, so give a premium_rate")
        return (1 + self.loading) * ceded * frequency


class QuotaShare(PricedTreaty):
    """The insurer keeps the same share of every claim."""

    type: Literal["quota_share"] = "quota_share"
    retained: Share
    """The share that the insurer keeps."""

    @property
    def bands(self) -> list[Band]:
        return [Band(0.0, 0.0, self.retained if self.retained > 1e-30 else 0.0)]


class ExcessOfLoss(PricedTreaty):
    """The reinsurer pays (1 − retained_above)·min((X − retention)⁺, limit) of each claim X."""

    type: Literal["excess_of_loss"] = "excess_of_loss"
    retention: NonNegative
    """The amount from which the cover starts, in money."""
    limit: Positive | None = None
    """The width of the layer, in money; unlimited by default."""
    retained_above: Share = 0.0
    """The insurer's share of the layer."""

    @property
    def bands(self) -> list[Band]:
        share = self.retained_above if self.retained_above > 1e-30 else 0.0
        bands = [Band(0.0, 0.0, 1.0), Band(self.retention, self.retention, share)]
        if self.limit is not None:
            bands.append(Band(self.retention + self.limit, self.retention + share * self.limit, 1.0))
        return bands


class Threshold(PricedTreaty):
    """The reinsurer pays the whole of every claim above the threshold."""

    type: Literal["threshold"] = "threshold"
    threshold: NonNegative
    """The largest claim that the insurer pays, in money."""

    @property
    def bands(self) -> list[Band]:
        return [Band(0.0, 0.0, 1.0), Band(self.threshold, 0.0, 0.0)]


Treaty = Annotated[QuotaShare | ExcessOfLoss | Threshold, Field(discriminator="type")]


class _PriceOptional(PricedTreaty):
    """For questions about claims alone, where a price is accepted and plays no part."""

    @model_validator(mode="after")
    def _check_price(self) -> Self:
        if self.loading is not None:
            self._require_one_of("loading", "premium_rate")
        return self


class QuotaShareCover(_PriceOptional, QuotaShare):
    """A quota share that needs no price."""


class ExcessOfLossCover(_PriceOptional, ExcessOfLoss):
    """An excess of loss treaty that needs no price."""


class ThresholdCover(_PriceOptional, Threshold):
    """A threshold treaty that needs no price."""


def _as_fields(treaty: object) -> object:
    return treaty.model_dump() if isinstance(treaty, PricedTreaty) else treaty


Cover = Annotated[
    QuotaShareCover | ExcessOfLossCover | ThresholdCover, Field(discriminator="type"), BeforeValidator(_as_fields)
]
