"""Families that derive from the normal law."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from lundberg.errors import InputError
from lundberg.laws.continuous import ContinuousLaw
from lundberg.numerics.arrays import Array
from lundberg.spec import Positive, Real, Spec

_LOG_ROOT_TAU = math.log(2 * math.pi) / 2
_LEAST_SPREAD = 1e-6
_MOST_SDLOG = 8.0


class Lognormal(Spec, ContinuousLaw):
    """log X is normal. Give `meanlog` and `sdlog`, or `mean` and `sd`."""

    family: Literal["lognormal"] = "lognormal"
    meanlog: Annotated[float, Field(strict=True, ge=-115, le=115)] | None = None
    """The mean of log X, with X in money (or time, for a wait)."""
    sdlog: Annotated[float, Field(strict=True, ge=_LEAST_SPREAD, le=_MOST_SDLOG)] | None = None
    """The standard deviation of log X; it has no unit."""
    mean: Positive | None = None
    """The mean of X, in money (or time, for a wait)."""
    sd: Positive | None = None
    """The standard deviation of X, in money (or time, for a wait)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        logs = self.meanlog is not None or self.sdlog is not None
        for name in ("meanlog", "sdlog", "mean", "sd"):
            if (getattr(self, name) is not None) != (name.endswith("log") == logs):
                raise InputError(f"/{name}", "give either meanlog and sdlog, or mean and sd")
        if not _LEAST_SPREAD <= self._sigma <= _MOST_SDLOG:
            raise InputError("/sd", "must be between 1e-6 and 7e13 times the mean; for no spread use family constant")
        return self

    @cached_property
    def _sigma(self) -> float:
        return math.sqrt(math.log1p((self.sd / self.mean) ** 2)) if self.sd and self.mean else self.sdlog or 0.0

    @cached_property
    def _centre(self) -> float:
        return self.mean * math.exp(-(self._sigma**2) / 2) if self.mean else math.exp(self.meanlog or 0.0)

    @cached_property
    def _mean(self) -> float:
        return self.mean or self._centre * math.exp(self._sigma**2 / 2)

    @property
    def mgf_limit(self) -> float:
        return 0.0

    def _score(self, x: Array) -> Array:
        return np.log(x / self._centre) / self._sigma

    def _log_density(self, x: Array) -> Array:
        score = self._score(x)
        return score * (-score / 2 - self._sigma) - (math.log(self._sigma * self._centre) + _LOG_ROOT_TAU)

    def _tail(self, x: Array) -> Array:
        return special.ndtr(-self._score(x))

    def _cdf(self, x: Array) -> Array:
        return special.ndtr(self._score(x))

    def _stop_loss(self, x: Array) -> Array:
        return self._mean * special.ndtr(self._sigma - self._score(x)) - x * self._tail(x)

    def _limited_mean(self, x: Array) -> Array:
        return self._mean * special.ndtr(self._score(x) - self._sigma) + x * self._tail(x)

    def _quantile(self, probability: Array) -> Array:
        return self._centre * np.exp(self._sigma * special.ndtri(probability))

    def _tail_quantile(self, probability: Array) -> Array:
        return self._centre * np.exp(-self._sigma * special.ndtri(probability))


class InverseGaussian(Spec, ContinuousLaw):
    """The first passage time of a Brownian motion with drift; the variance is mean³/shape."""

    family: Literal["inverse_gaussian"] = "inverse_gaussian"
    mean: Positive
    """The mean, in money (or time, for a wait)."""
    shape: Positive
    """mean³ over the variance, in money (or time, for a wait)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1e-4 <= self.shape / self.mean <= 1e10:
            raise InputError("/shape", "must be between 1e-4 and 1e10 times the mean")
        return self

    @property
    def _centre(self) -> float:
        return min(self.mean, self.shape)

    @cached_property
    def _mean(self) -> float:
        return self.mean

    @property
    def mgf_limit(self) -> float:
        return self.shape / (2 * self.mean**2)

    def _scores(self, x: Array) -> tuple[Array, Array]:
        """Each over √2, as erfcx takes them."""
        factor = np.sqrt(self.shape / 2 / x) / self.mean
        return factor * (x - self.mean), factor * (x + self.mean)

    def _log_density(self, x: Array) -> Array:
        return math.log(self.shape) / 2 - _LOG_ROOT_TAU - 1.5 * np.log(x) - self._scores(x)[0] ** 2

    def _tail(self, x: Array) -> Array:
        near, far = self._scores(x)
        upper = np.exp(-(near**2)) * (special.erfcx(np.abs(near)) - special.erfcx(far)) / 2
        return np.where(near > 0, upper, 1 - self._cdf(x))

    def _cdf(self, x: Array) -> Array:
        near, far = self._scores(x)
        return np.minimum((special.erfc(-near) + np.exp(-(near**2)) * special.erfcx(far)) / 2, 1.0)

    def mgf(self, r: float, order: int = 0, low: float = -math.inf, high: float = math.inf) -> float:
        if high < math.inf or r <= self.mgf_limit / 2 or r > self.mgf_limit or order > 2:
            return super().mgf(r, order, low, high)
        # M stays finite at the end of its domain, where the tilted density falls too slowly for panels.
        root = math.sqrt(1 - r / self.mgf_limit)
        exponent = self.shape / self.mean * (1 - root)
        if exponent > 700 or (order and not root):
            return math.inf
        mean = self.mean / root if order else 1.0
        full = math.exp(exponent) * (1.0, mean, mean**2 + mean**3 / self.shape)[order]
        below = super().mgf(r, order, high=low) if low > 0 else 0.0
        return full - below if below < 0.999 * full or r == self.mgf_limit else super().mgf(r, order, low)


class TruncatedNormal(Spec, ContinuousLaw):
    """A normal law conditioned to be positive. `location` and `scale` are those of the law before truncation."""

    family: Literal["truncated_normal"] = "truncated_normal"
    location: Real
    """The mean before truncation, in money (or time, for a wait)."""
    scale: Positive
    """The standard deviation before truncation, in money (or time, for a wait)."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not -30 <= self.location / self.scale <= 1 / _LEAST_SPREAD:
            raise InputError("/location", "must be between −30 and 1e6 times the scale")
        return self

    @property
    def _centre(self) -> float:
        return max(self.location, self.scale)

    @cached_property
    def _kept(self) -> float:
        return float(special.ndtr(self.location / self.scale))

    def _log_density(self, x: Array) -> Array:
        return -(((x - self.location) / self.scale) ** 2) / 2 - (
            math.log(self.scale) + math.log(self._kept) + _LOG_ROOT_TAU
        )

    def _tail(self, x: Array) -> Array:
        return np.exp(special.log_ndtr((self.location - x) / self.scale) - math.log(self._kept))

    def _cdf(self, x: Array) -> Array:
        if self.location < 0:
            return 1 - self._tail(x)
        return (special.ndtr((x - self.location) / self.scale) - special.ndtr(-self.location / self.scale)) / self._kept

    def _quantile(self, probability: Array) -> Array:
        if self.location < 0:
            return self._tail_quantile(1 - probability)
        below = special.ndtr(-self.location / self.scale) + probability * self._kept
        return self.location + self.scale * special.ndtri(np.minimum(below, 1.0))

    def _tail_quantile(self, probability: Array) -> Array:
        return self.location - self.scale * special.ndtri_exp(np.log(probability) + math.log(self._kept))
