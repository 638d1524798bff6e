"""What a retention does to one claim. A higher retention cedes less."""

import math
from abc import ABC, abstractmethod

from lundberg.laws import Law
from lundberg.numerics.roots import positive_root
from lundberg.treaties import ExcessOfLoss, QuotaShare


class Cover(ABC):
    full: float
    """The least retention that cedes nothing; may be infinite."""

    def __init__(self, claims: Law) -> None:
        self.claims, self.mean = claims, claims.expectation

    @abstractmethod
    def ceded(self, retention: float) -> float:
        """The reinsurer's mean payment."""

    @abstractmethod
    def retention(self, ceded: float) -> float:
        """The inverse of `ceded`, clipped to the possible retentions."""

    @abstractmethod
    def variance(self, retention: float) -> float:
        """Of the claim kept."""

    @abstractmethod
    def relief(self, retention: float) -> float:
        """Half the fall in `variance` per unit of mean ceded. It rises with the retention."""

    @abstractmethod
    def treaty(self, retention: float, premium_rate: float) -> QuotaShare | ExcessOfLoss:
        """The treaty at this retention and price."""


class ShareCover(Cover):
    full = 1.0

    def ceded(self, retention: float) -> float:
        return (1 - retention) * self.mean

    def retention(self, ceded: float) -> float:
        return min(max(1 - ceded / self.mean, 0.0), 1.0)

    def variance(self, retention: float) -> float:
        return retention**2 * self.claims.variance

    def relief(self, retention: float) -> float:
        return retention * self.claims.variance / self.mean

    def treaty(self, retention: float, premium_rate: float) -> QuotaShare:
        return QuotaShare(retained=retention, premium_rate=premium_rate)


class ExcessCover(Cover):
    def __init__(self, claims: Law) -> None:
        super().__init__(claims)
        self.full = claims.support[1]

    def ceded(self, retention: float) -> float:
        return float(self.claims.stop_loss(retention)) if retention < self.full else 0.0

    def retention(self, ceded: float) -> float:
        if ceded <= 0:
            return self.full
        if ceded >= self.ceded(0.0):
            return 0.0
        found = positive_root(lambda retention: 1 - self.ceded(retention) / ceded, self.mean, self.full)
        return self.full if found is None else found

    def variance(self, retention: float) -> float:
        if retention >= self.full:
            return self.claims.variance
        if retention <= self.claims.support[0]:
            return 0.0
        centre, above = float(self.claims.limited_mean(retention)), float(self.claims.tail(retention))
        rule = self.claims.quadrature(high=retention)
        spread = rule.nodes - centre
        return float((rule.weights * spread) @ spread) + above * (retention - centre) * (retention - centre)

    def relief(self, retention: float) -> float:
        return max(retention - float(self.claims.limited_mean(retention)), 0.0)

    def treaty(self, retention: float, premium_rate: float) -> ExcessOfLoss:
        # Not validated: a retention that was solved for may pass the limit on amounts in requests.
        if math.isinf(retention):
            retention = 1e300
        return ExcessOfLoss.model_construct(retention=retention, premium_rate=premium_rate)
