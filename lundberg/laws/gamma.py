"""Exponential and gamma claims."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from lundberg.caching import cached_property
from lundberg.laws.base import Phases
from lundberg.laws.continuous import ContinuousLaw
from lundberg.numerics.arrays import Array
from lundberg.spec import Positive, Spec

_MOST_ERLANG_PHASES = 12


def log_gamma_density(shape: float, z: Array) -> Array:
    """The log-density of the gamma law of unit scale, without the cancellation of large shapes."""
    if shape < 100:
        return special.xlogy(shape - 1, z) - z - special.gammaln(shape)
    excess = z / shape - 1
    stirling = (1 / 12 - (1 / 360 - 1 / (1260 * shape**2)) / shape**2) / shape
    deviance = shape * (excess - np.where(excess > -0.5, np.log1p(excess), np.log(z / shape)))
    return math.log(shape / (2 * math.pi)) / 2 - stirling - deviance - np.log(z)


class GammaFormulas(ContinuousLaw):
    @property
    @abstractmethod
    def _shape(self) -> float: ...

    @property
    @abstractmethod
    def _scale(self) -> float: ...

    @property
    def _centre(self) -> float:
        return self._shape * self._scale

    @property
    def mgf_limit(self) -> float:
        return 1 / self._scale

    @property
    def phases(self) -> Phases | None:
        order = int(self._shape)
        if order != self._shape or order > _MOST_ERLANG_PHASES:
            return None
        return Phases(np.eye(order)[0], (np.eye(order, k=1) - np.eye(order)) / self._scale)

    def _log_density(self, x: Array) -> Array:
        return log_gamma_density(self._shape, x / self._scale) - math.log(self._scale)

    def _tail(self, x: Array) -> Array:
        return special.gammaincc(self._shape, x / self._scale)

    def _cdf(self, x: Array) -> Array:
        return special.gammainc(self._shape, x / self._scale)

    def _stop_loss(self, x: Array) -> Array:
        return self._centre * special.gammaincc(self._shape + 1, x / self._scale) - x * self._tail(x)

    def _limited_mean(self, x: Array) -> Array:
        return self._centre * special.gammainc(self._shape + 1, x / self._scale) + x * self._tail(x)

    def _quantile(self, probability: Array) -> Array:
        return self._scale * special.gammaincinv(self._shape, probability)

    def _tail_quantile(self, probability: Array) -> Array:
        return self._scale * special.gammainccinv(self._shape, probability)

    def moment(self, order: int, low: float = -math.inf, high: float = math.inf) -> float:
        return self.mgf(0.0, order, low, high)

    def mgf(self, r: float, order: int = 0, low: float = -math.inf, high: float = math.inf) -> float:
        if r >= self.mgf_limit or r * self._scale >= 1:
            return math.inf if high == math.inf else super().mgf(r, order, low, high)
        # The tilted, size-biased law is gamma again.
        shape, scale = self._shape + order, self._scale / (1 - r * self._scale)
        start, end = max(low, 0.0) / scale, max(high, low, 0.0) / scale
        if start > shape:
            mass = special.gammaincc(shape, start) - special.gammaincc(shape, end)
        else:
            mass = special.gammainc(shape, end) - special.gammainc(shape, start)
        exponent = -self._shape * math.log1p(-r * self._scale)
        if exponent > 600:
            return super().mgf(r, order, low, high)
        return math.exp(exponent) * float(special.poch(self._shape, order) * mass) * math.prod([scale] * order)

    def tail_transform(self, r: float) -> float:
        if r == 0:
            return self._centre
        exponent = -self._shape * math.log1p(-r * self._scale) if r * self._scale < 1 else math.inf
        return math.expm1(exponent) / r if exponent < 700 else math.inf


class Exponential(Spec, GammaFormulas):
    """Tail exp(−x/mean). Give `mean` or `rate`."""

    family: Literal["exponential"] = "exponential"
    mean: Positive | None = None
    """The mean, in money (or time, for a wait)."""
    rate: Positive | None = None
    """1/mean, per unit of money (or time, for a wait)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("mean", "rate")
        return self

    @property
    def _shape(self) -> float:
        return 1.0

    @cached_property
    def _scale(self) -> float:
        return 1 / self.rate if self.rate else self.mean or 0.0

    @cached_property
    def expectation(self) -> float:
        return self._scale

    def _tail(self, x: Array) -> Array:
        return np.exp(-x / self._scale)

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-x / self._scale)

    def _stop_loss(self, x: Array) -> Array:
        return self._scale * self._tail(x)

    def _limited_mean(self, x: Array) -> Array:
        return self._scale * self._cdf(x)

    def _quantile(self, probability: Array) -> Array:
        return -self._scale * np.log1p(-probability)

    def _tail_quantile(self, probability: Array) -> Array:
        return -self._scale * np.log(probability)


class Gamma(Spec, GammaFormulas):
    """Density proportional to x^(shape − 1)·exp(−x/scale). Give one of `rate`, `scale` and `mean`."""

    family: Literal["gamma"] = "gamma"
    shape: Annotated[float, Field(strict=True, ge=1e-6, le=1e8)]
    """The shape; it has no unit. At 1 the law is exponential."""
    rate: Positive | None = None
    """1/scale, per unit of money (or time, for a wait)."""
    scale: Positive | None = None
    """The scale, in money (or time, for a wait)."""
    mean: Positive | None = None
    """shape·scale, in money (or time, for a wait)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("rate", "scale", "mean")
        return self

    @property
    def _shape(self) -> float:
        return self.shape

    @cached_property
    def _scale(self) -> float:
        return 1 / self.rate if self.rate else self.scale or (self.mean or 0.0) / self.shape
