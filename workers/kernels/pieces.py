"""One half of a quantile function as polynomial pieces, each checked against the law.

v is the probability counted from the nearer end: the distribution function below the median, the tail above it.
A piece interpolates the points (v(x), x), so fitting and checking need no inverse.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lundberg.errors import InputError
from lundberg.numerics.arrays import Array, Mask
from workers.kernels.sampler import TERMS

_ROUNDING = 8 * np.finfo(float).eps

# Chebyshev points: every other one is interpolated, and those between them are the check.
_POINTS = (1 - np.cos(np.linspace(0, np.pi, 2 * TERMS - 1)))[:, None] / 2
_QUARTERS = np.linspace(0, 1, 5)[:, None]
_TOLERANCE = 1e-11
_BATCH = 8192
_MOST_SPLITS = 200_000


class Pieces(NamedTuple):
    """Intervals of v, in order. On each the quantile is `value`, or where that is NaN the next column of `terms`."""

    start: Array
    end: Array
    value: Array
    terms: Array
    """Coefficients, lowest order first, in a variable that runs from −1 to 1 across the piece."""


def fit_pieces(probability: Callable[[Array], Array], v: Array, x: Array, floor: float = 2.0**-51) -> Pieces:
    """Pieces between the knots (v, x), which are sorted by v and include every kink. Those that fail are split.

    A piece's value at v is the true quantile at some probability within 1e-11 · v + floor of v.
    """
    v, x = np.stack([v[:-1], v[1:]]), np.stack([x[:-1], x[1:]])
    done: list[Array] = []
    curve_starts: list[Array] = [np.empty(0)]
    curve_terms: list[Array] = [np.empty((TERMS, 0))]
    splits = 0
    while v.size:
        wide = v[1] > v[0]
        v, x = v[:, wide], x[:, wide]
        flat = np.abs(x[1] - x[0]) <= _ROUNDING * np.abs(x[0])
        curved, slack = np.zeros_like(flat), _TOLERANCE * v[0] + floor
        sloped = np.flatnonzero(~flat)
        for first in range(0, sloped.size, _BATCH):
            batch = sloped[first : first + _BATCH]
            terms, curved[batch] = _interpolate(probability, v[:, batch], x[:, batch], slack[batch])
            curve_starts.append(v[0, batch[curved[batch]]])
            curve_terms.append(terms[:, curved[batch]])
        settled = flat | curved | (v[1] - v[0] <= slack)
        done.append(np.vstack([v, np.where(curved, np.nan, x[0])])[:, settled])
        splits += int(np.count_nonzero(~settled))
        if splits > _MOST_SPLITS:
            raise InputError("", "the law's distribution function is too rough to be sampled accurately")
        if settled.all():
            break
        v, x = _split(probability, v[:, ~settled], x[:, ~settled])
    pieces = np.hstack(done)
    start, end, value = pieces[:, np.argsort(pieces[0], kind="stable")]
    return Pieces(start, end, value, np.hstack(curve_terms)[:, np.argsort(np.concatenate(curve_starts))])


def _interpolate(probability: Callable[[Array], Array], v: Array, x: Array, slack: Array) -> tuple[Array, Mask]:
    """Each interval's polynomial, and whether it passes the check."""
    rise, width = x[1] - x[0], v[1] - v[0]
    amounts = x[0] + _POINTS * rise
    t = 2 * (np.vstack([v[0], probability(amounts[1:-1]), v[1]]) - v[0]) / width - 1
    with np.errstate(all="ignore"):
        nodes, differences = t[::2], amounts[::2] - x[0]
        for order in range(1, TERMS):
            differences[order:] = (differences[order:] - differences[order - 1 : -1]) / (nodes[order:] - nodes[:-order])
        terms = differences
        for order in range(TERMS - 2, -1, -1):
            terms[order:-1] -= nodes[order] * terms[order + 1 :]
        terms[0] += x[0]
        miss = np.abs(np.polynomial.polynomial.polyval(t, terms, tensor=False) - amounts).max(axis=0)
        allowed = slack / width * np.abs(rise) + _ROUNDING * np.abs(x[0])
        # Points that crowd together in v would leave the rest of the piece unchecked.
        spread = (np.diff(t, axis=0).max(axis=0) < 0.5) & (np.diff(t, axis=0).min(axis=0) > 0.01)
        return terms, (miss <= allowed) & spread


def _split(probability: Callable[[Array], Array], v: Array, x: Array) -> tuple[Array, Array]:
    """Each interval in four, evenly in the amount or, where that spans a wide range, in its logarithm."""
    amounts = x[0] + _QUARTERS * (x[1] - x[0])
    vast = (x.min(axis=0) > 0) & (x.max(axis=0) > 4 * x.min(axis=0))
    amounts[:, vast] = x[0, vast] ** (1 - _QUARTERS) * x[1, vast] ** _QUARTERS
    amounts[0], amounts[-1] = x
    inner = probability(amounts[1:-1])
    if np.isnan(inner).any():
        raise InputError("", "the law's distribution function cannot be computed over its whole range")
    cuts = np.maximum.accumulate(np.vstack([v[0], np.clip(inner, v[0], v[1]), v[1]]))
    return np.stack([cuts[:-1].ravel(), cuts[1:].ravel()]), np.stack([amounts[:-1].ravel(), amounts[1:].ravel()])
