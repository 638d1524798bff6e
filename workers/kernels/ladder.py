"""Draws of ladder heights: the amounts by which a compound Poisson surplus undercuts its earlier minimum."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from lundberg.laws import Exponential, Law
from lundberg.numerics.arrays import Array
from lundberg.numerics.roots import least_point
from workers.kernels.source import Source, source_of, tabulated

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_NOISE = 1e-12


def ladder_source(claims: Law) -> Source:
    """The law with density P(X > x) / E X, for claims X whose mean is positive and finite."""
    if isinstance(claims, Exponential):
        return source_of(claims)
    return tabulated(cast(Law, _Heights(claims)))


class _Heights:
    """As much of the ladder-height law as `tabulate` reads."""

    def __init__(self, claims: Law) -> None:
        self.claims = claims
        self.kinks = claims.kinks

    def cdf(self, x: ArrayLike) -> Array:
        return np.clip(self.claims.limited_mean(np.maximum(x, 0.0)) / self.claims.expectation, 0.0, 1.0)

    def tail(self, x: ArrayLike) -> Array:
        x, mean, end = np.maximum(x, 0.0), self.claims.expectation, self.claims.support[1]
        tail = np.array(self.claims.stop_loss(x) / mean)
        # Near the end of a capped law the stop loss is a difference, too noisy to fit. A direct integral is smooth.
        near = (tail < 1e-2) & (x < end) & (x > end / 2)
        if near.any():
            half = (end - x[near]) / 2
            direct = self.claims.tail(end - half[:, None] * (1 + _NODES)) @ _WEIGHTS * half / mean
            tail[near] = np.where(np.abs(direct - tail[near]) < _NOISE, direct, tail[near])
        return np.clip(tail, 0.0, 1.0)

    def quantile(self, probability: Array) -> Array:
        return least_point(lambda x: self.cdf(x) >= probability, 0.0, self.claims.support[1], probability.shape)

    def tail_quantile(self, probability: Array) -> Array:
        return least_point(lambda x: self.tail(x) <= probability, 0.0, self.claims.support[1], probability.shape)
