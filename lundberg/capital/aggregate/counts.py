"""The number of claims in a period."""

from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import special

from lundberg.numerics.arrays import Array
from lundberg.spec import SMALLEST, WHOLE, Positive, Share, Spec

MOST_CLAIMS = 10**12
MeanCount = Annotated[float, Field(strict=True, ge=SMALLEST, le=MOST_CLAIMS)]


class Count(NamedTuple):
    """A count of variance mean + contagion·mean²: contagion is 0 (Poisson), 1/size or −1/trials."""

    mean: float
    contagion: float

    def log_pgf(self, u: Any) -> Any:
        """log E (1 − u)^N, for real or complex u."""
        if not self.contagion:
            return -self.mean * u
        shifted = self.contagion * self.mean * u
        return special.log1p(np.where(shifted == -1, -1 + 1e-16, shifted)) / -self.contagion

    @property
    def log_none(self) -> float:
        """log P(N = 0)."""
        return -np.inf if self.contagion * self.mean <= -1 + 2e-16 else float(self.log_pgf(1.0))

    def masses(self, most: int) -> Array:
        """P(N = k) for k from 0 to `most`."""
        k = np.arange(most + 1)
        rises = np.maximum(1 + self.contagion * k[:-1], 0) * self.mean / k[1:]
        logs = np.append(0.0, np.cumsum(np.log(rises)))
        if not self.contagion:
            return np.exp(logs - self.mean)
        size = 1 / self.contagion if self.contagion > 0 else float(round(1 / self.contagion))
        powers = special.xlog1py(-size - k, self.contagion * self.mean if self.log_none > -np.inf else -1.0)
        return np.where((size < 0) & (k > -size), 0.0, np.exp(logs + powers))

    @property
    def others(self) -> "Count":
        """A count that neither this one nor the number of claims beside a given claim is stochastically below."""
        if self.contagion >= 0:
            return self
        rest = 1 + self.contagion
        return Count(self.mean * rest, self.contagion / rest if rest else 0.0)


class PoissonCount(Spec):
    """A count whose variance equals its mean."""

    family: Literal["poisson"] = "poisson"
    mean: MeanCount
    """The expected number of claims."""

    @property
    def law(self) -> Count:
        return Count(self.mean, 0.0)


class NegativeBinomialCount(Spec):
    """A count of variance mean + mean²/size."""

    family: Literal["negative_binomial"] = "negative_binomial"
    mean: MeanCount
    """The expected number of claims."""
    size: Positive
    """The shape of the gamma law that mixes the Poisson mean; a pure number."""

    @property
    def law(self) -> Count:
        return Count(self.mean, 1 / self.size)


class BinomialCount(Spec):
    """Independent risks with at most one claim each."""

    family: Literal["binomial"] = "binomial"
    trials: Annotated[int, Field(strict=True, ge=1, le=MOST_CLAIMS), WHOLE]
    """The number of risks."""
    probability: Share
    """The chance that a risk has a claim."""

    @property
    def law(self) -> Count:
        return Count(self.trials * self.probability, -1 / self.trials)


ClaimCount = Annotated[PoissonCount | NegativeBinomialCount | BinomialCount, Field(discriminator="family")]
