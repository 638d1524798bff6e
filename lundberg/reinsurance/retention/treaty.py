"""One model under a treaty whose retention is free."""

import math
from typing import Literal

import numpy as np

from lundberg.model import Model
from lundberg.numerics.roots import positive_root
from lundberg.spec import LARGEST
from lundberg.treaties import ExcessOfLoss, QuotaShare, Treaty

TreatyType = Literal["quota_share", "excess_of_loss"]


class TreatyFamily:
    """The treaties of one type and loading, from ceding everything at 0 to ceding nothing at `full`."""

    def __init__(self, model: Model, treaty: TreatyType, loading: float) -> None:
        self._model, self._loading, self._is_share = model, loading, treaty == "quota_share"
        self.full = 1.0 if self._is_share else model.claims.support[1]

    def model(self, retention: float) -> Model:
        model = self._model
        if retention >= min(self.full, LARGEST):
            return model
        gross = model.gross_premium_rate
        price = (1 + self._loading) * model.claims.expectation * model.arrivals.frequency
        # Passing on everything at cost must not leave a premium of minus a rounding error.
        at_cost = retention == 0 and math.isclose(price, gross, rel_tol=1e-13) and gross <= LARGEST
        loading, rate = (None, gross) if at_cost else (self._loading, None)
        treaty: Treaty
        if self._is_share:
            treaty = QuotaShare(retained=retention, loading=loading, premium_rate=rate)
        else:
            treaty = ExcessOfLoss(retention=retention, loading=loading, premium_rate=rate)
        return model.replace(reinsurance=treaty)

    def net_premium_rate(self, retention: float) -> float:
        model, claims = self._model, self._model.claims
        if retention >= self.full:
            return model.gross_premium_rate
        ceded = (1 - retention) * claims.expectation if self._is_share else float(claims.stop_loss(retention))
        return model.gross_premium_rate - (1 + self._loading) * ceded * model.arrivals.frequency

    def break_even(self) -> float | None:
        """The retention below which the net business loses on average; None if it loses at every retention."""
        claims = self._model.claims
        margin = self._model.gross_premium_rate / self._model.arrivals.frequency - claims.expectation
        if margin >= (self._loading - 1e-13) * claims.expectation:
            return 0.0
        if margin <= 0:
            return None
        ceded = margin / self._loading
        if self._is_share:
            return 1 - ceded / claims.expectation
        return positive_root(lambda x: ceded - float(claims.stop_loss(x)), claims.expectation)

    def chart(self, lowest: float, count: int) -> list[float]:
        """Rising, rounded retentions above `lowest` that show the shape of an objective."""
        claims = self._model.claims
        if self._is_share:
            places = np.linspace(lowest, 1.0, count + 1)[1:]
        else:
            bottom = lowest or min(claims.expectation, self.full) / 16
            top = min(max(float(claims.tail_quantile(1e-3)), 8 * lowest, 4 * claims.expectation), self.full)
            places = np.geomspace(bottom, top, count + 1)[1:]
        digits = 3 + max(0, math.ceil(-math.log10(max(1 - lowest / places[-1], 1e-12)) - 0.5))
        return sorted({min(float(f"{x:.{digits}g}"), self.full, LARGEST) for x in places})

    def beyond(self, top: float, capital: float) -> list[float]:
        """Sparse retentions above the chart: far quantiles, and those at which one claim takes the capital."""
        if self._is_share:
            return []
        far = [*self._model.claims.tail_quantile([1e-4, 1e-6, 1e-9]).tolist(), capital / 4, capital / 2, capital]
        return sorted(x for x in far if 1.1 * top < x < min(self.full, LARGEST))
