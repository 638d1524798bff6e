"""Weibull claims."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from lundberg.laws.continuous import ContinuousLaw
from lundberg.numerics.arrays import Array
from lundberg.spec import Positive, Spec


class Weibull(Spec, ContinuousLaw):
    """Tail exp(−(x/scale)^shape), heavy for a shape below 1. Give `scale` or `mean`."""

    family: Literal["weibull"] = "weibull"
    shape: Annotated[float, Field(strict=True, ge=0.05, le=1e4)]
    """The shape; it has no unit. At 1 the law is exponential."""
    scale: Positive | None = None
    """The scale, in money (or time, for a wait)."""
    mean: Positive | None = None
    """The mean, in money (or time, for a wait)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._require_one_of("scale", "mean")
        return self

    @cached_property
    def _scale(self) -> float:
        return self.scale or (self.mean or 0.0) / math.gamma(1 + 1 / self.shape)

    @property
    def _centre(self) -> float:
        return self._scale * math.log(2) ** (1 / self.shape)

    @cached_property
    def _mean(self) -> float:
        return self.mean or self._scale * math.gamma(1 + 1 / self.shape)

    @property
    def mgf_limit(self) -> float:
        return 0.0 if self.shape < 1 else 1 / self._scale if self.shape == 1 else math.inf

    @cached_property
    def _octaves(self) -> Array:
        return self._around_knee(super()._octaves, self._scale, self.shape)

    def _hazard(self, x: Array) -> Array:
        return (x / self._scale) ** self.shape

    def _log_density(self, x: Array) -> Array:
        return math.log(self.shape / self._scale) + special.xlogy(self.shape - 1, x / self._scale) - self._hazard(x)

    def _tail(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def _stop_loss(self, x: Array) -> Array:
        hazard = self._hazard(x)
        return np.where(hazard < 1e-17, self._mean - x, self._mean * special.gammaincc(1 / self.shape, hazard))

    def _limited_mean(self, x: Array) -> Array:
        hazard = self._hazard(x)
        return np.where(hazard < 1e-17, x, self._mean * special.gammainc(1 / self.shape, hazard))

    def _quantile(self, probability: Array) -> Array:
        return self._scale * (-np.log1p(-probability)) ** (1 / self.shape)

    def _tail_quantile(self, probability: Array) -> Array:
        return self._scale * (-np.log(probability)) ** (1 / self.shape)
