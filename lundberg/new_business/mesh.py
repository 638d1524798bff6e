"""Survival as a measure dφ on a mesh whose cells double in width each time that its span does.

While one business is held, φ' = g ∗ dφ, where g = (λ/c)·P(X > y) is its ladder density. With φ linear on each cell
this is a recursion in positive terms, so the far tail keeps its relative accuracy.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.signal import lfilter

from lundberg.laws import Law
from lundberg.laws.lattice import cell_moments
from lundberg.numerics.arrays import Array, Indices, sums_above, sums_below
from lundberg.ruin.curve import RuinCurve
from lundberg.ruin.ultimate import ultimate_curve

# A probability below this share of the whole ends a march.
NEGLIGIBLE = 1e-260
_SHARED_CELLS = 512
_START = ((0.0, 1.0),)


class Cells(NamedTuple):
    """A ladder density on equal cells."""

    area: Array
    """Its integral over each cell."""
    lean: Array
    """The same, weighted by the place in the cell, from 0 to 1."""

    @property
    def kernel(self) -> Array:
        """The rise of φ in a cell, for a unit rise that many cells before."""
        return self.area - self.lean + np.append(0.0, self.lean[:-1])


class Ladder:
    """The ladder density of a compound Poisson business. Without a positive premium, only `profitable` is defined."""

    def __init__(self, claims: Law, rate: float, premium_rate: float) -> None:
        self.claims, self.rate, self.premium_rate = claims, rate, premium_rate
        self.intensity = rate / premium_rate if premium_rate > 0 else math.inf
        self.load = self.intensity * claims.expectation if premium_rate > 0 else math.inf
        self.profitable = self.load < 1 - 1e-13
        self._cells: dict[float, Cells] = {}

    @cached_property
    def curve(self) -> RuinCurve:
        """Ruin when this business, which must be profitable and have claims, is held for ever."""
        return ultimate_curve(self.claims, self.rate, self.premium_rate)

    @cached_property
    def scale(self) -> float:
        """A typical claim that is not zero, or the premium between two claims where that is less."""
        between, chance = 1 / self.intensity, float(self.claims.tail(0.0))
        return max(float(self.claims.limited_mean(between)) / chance, 1e-12 * between) if chance > 0 else between

    @cached_property
    def growth(self) -> float:
        """The rate at which the chance of reaching a level falls with its height; 0 unless the business loses."""
        if self.load <= 1 + 1e-13:
            return 0.0

        def excess(exponent: float) -> float:
            return self.intensity * self.claims.tail_transform(-self.intensity * math.exp(exponent)) - 1

        high = 1.0
        for low in (-3.0, -10.0, -40.0, -200.0):
            if excess(low) > 0:
                return self.intensity * math.exp(brentq(excess, low, high, xtol=1e-15, maxiter=500))
            high = low
        return self.intensity * math.exp(high)

    def between(self, low: ArrayLike, high: ArrayLike) -> Array:
        return self.intensity * self.claims.tail_integral(low, high)

    def beyond(self, low: float) -> float:
        return self.intensity * float(self.claims.stop_loss(low))

    def cells(self, span: float, count: int) -> Cells:
        """On [0, span]; `count` is a power of two."""
        known = self._cells.get(span)
        if known is None or len(known.area) < count:
            fine = max(count, _SHARED_CELLS)
            mass, first, second = cell_moments(self.claims, span, fine, 3)
            above, unit = sums_above(mass)[1:] + self.claims.tail(span), self.intensity * span / fine
            known = self._cells[span] = Cells(unit * (above + first), unit * (above + second) / 2)
        area, lean = known
        while len(area) > count:
            area, lean = area[::2] + area[1::2], (lean[::2] + lean[1::2] + area[1::2]) / 2
        return Cells(area, lean)


class History(NamedTuple):
    """dφ on [0, span]: its jumps, as pairs of place and size, and its rise over each of equal cells."""

    span: float
    rises: Array
    jumps: tuple[tuple[float, float], ...] = _START

    def coarsened(self) -> Array:
        """The rises over cells twice as wide. Near zero, where they are uneven, their centre of mass is kept."""
        left, right = self.rises[::2], self.rises[1::2]
        rises, half = left + right, len(left) // 2
        moved = (right - left)[:half] / 4
        rises[:half] -= moved
        rises[1 : half + 1] += moved
        return rises

    def forcing(self, ladder: Ladder, low: Array, high: Array) -> Array:
        """The part of the rise from `low` to `high` that comes straight from the jumps. It holds every kink of φ."""
        parts = (size * ladder.between(np.maximum(low - at, 0), np.maximum(high - at, 0)) for at, size in self.jumps)
        return sum(parts, np.zeros(np.shape(low)))

    def remainder(self, ladder: Ladder) -> float:
        """φ(∞) − φ(span), if this profitable business is held from here on."""
        area, lean = ladder.cells(self.span, len(self.rises))
        tails = sums_above(area)[1:] + ladder.beyond(self.span) + lean
        direct = sum(size * ladder.beyond(self.span - at) for at, size in self.jumps)
        return float(direct + tails @ self.rises[::-1]) / (1 - ladder.load)


class Stretch(NamedTuple):
    """The rise of φ over adjoining cells."""

    edges: Array
    rises: Array
    smooth: Array
    """The part of each rise that is not forcing."""
    bends: Array
    """How much that part changes from one cell to the next."""


def joined(stretches: list[Stretch]) -> Stretch:
    edges = np.concatenate([stretches[0].edges[:1], *(stretch.edges[1:] for stretch in stretches)])
    rises, smooth, bends = (np.concatenate(column) for column in list(zip(*stretches, strict=True))[1:])
    return Stretch(edges, rises, smooth, bends)


class Profile:
    """φ between the edges of a stretch. `forcing` takes the ends of intervals and the cells that they lie in."""

    def __init__(self, stretch: Stretch, forcing: Callable[[Array, Array, Indices], Array]) -> None:
        self.stretch, self._forcing = stretch, forcing

    def _locate(self, at: ArrayLike) -> tuple[Array, Indices, Array]:
        edges = self.stretch.edges
        point = np.clip(np.asarray(at, dtype=float), edges[0], edges[-1])
        cell = np.minimum(edges.searchsorted(point, side="right") - 1, len(edges) - 2)
        return point, cell, (point - edges[cell]) / (edges[cell + 1] - edges[cell])

    def below(self, at: ArrayLike) -> Array:
        """The rise from the first edge."""
        edges, rises, smooth, bends = self.stretch
        point, cell, place = self._locate(at)
        part = place * (smooth[cell] - bends[cell] * (1 - place) / 2)
        return np.asarray(sums_below(rises)[cell] + part + self._forcing(edges[cell], point, cell))

    def above(self, at: ArrayLike) -> Array:
        """The rise up to the last edge."""
        edges, rises, smooth, bends = self.stretch
        point, cell, place = self._locate(at)
        part = (1 - place) * (smooth[cell] + bends[cell] * place / 2)
        return np.asarray(sums_above(rises)[cell + 1] + part + self._forcing(point, edges[cell + 1], cell))


def next_cells(history: History | None, first_span: float, count: int) -> tuple[float, Array, Array]:
    """The next span, the known rises on its cells, and the edges of the cells that remain."""
    span, known = (first_span, np.empty(0)) if history is None else (2 * history.span, history.coarsened())
    return span, known, span * (np.arange(len(known), count + 1) / count)


def carried(kernel: Array, known: Array) -> Array:
    """What the known rises add to each later cell."""
    return np.convolve(kernel[1:], known, "valid") if len(known) else np.zeros(len(kernel))


def _renewed(kernel: Array, given: Array) -> Array:
    """The solution of x = given + kernel ∗ x. An FFT would lose the small terms."""
    count = len(given)
    if count <= 128:
        return np.asarray(lfilter([1.0], np.append(1 - kernel[0], -kernel[1:count]), given))
    first = _renewed(kernel, given[: count // 2])
    return np.concatenate([first, _renewed(kernel, given[count // 2 :] + carried(kernel[:count], first))])


class March:
    """Extends φ while one business is held: from `start`, or else from φ(0) = 1."""

    def __init__(self, ladder: Ladder, count: int, first_span: float, start: History | None = None) -> None:
        self._ladder, self._count = ladder, count
        self.stretches: list[Stretch] = []
        self.histories = [start] if start else []
        self._extend(first_span)

    def _extend(self, first_span: float = 0.0) -> None:
        last = self.histories[-1] if self.histories else None
        span, known, edges = next_cells(last, first_span, self._count)
        cells = self._ladder.cells(span, self._count)
        kernel, known = cells.kernel, self._settled(span, known)
        forcing = cells.area[len(known) :]
        if last and last.jumps != _START:
            forcing = last.forcing(self._ladder, edges[:-1], edges[1:])
        rises = _renewed(kernel, forcing + carried(kernel, known))
        self.stretches.append(Stretch(edges, rises, rises - forcing, np.gradient(rises - forcing)))
        whole = np.append(known, rises)
        self.histories.append(History(span, whole, last.jumps) if last else History(span, whole))

    def _settled(self, span: float, known: Array) -> Array:
        """The known rises from which a new span starts."""
        return known

    def reach(self, level: float) -> "March":
        """Go on to `level`, or until nothing is left to add."""
        while self.histories[-1].span < level and not self._spent():
            self._extend()
        return self

    def _spent(self) -> bool:
        faint = abs(self.histories[-1].rises[-1]) < NEGLIGIBLE
        return bool(faint and self._ladder.profitable and abs(self.remainder()) < NEGLIGIBLE)

    def remainder(self) -> float:
        return self.histories[-1].remainder(self._ladder)

    def profile(self) -> Profile:
        history = self.histories[-1]
        return Profile(joined(self.stretches), lambda low, high, _: history.forcing(self._ladder, low, high))


def aligned_span(level: float, scale: float) -> float:
    """A first span of a few typical claims that is `level` times a power of two."""
    return math.ldexp(level, -math.ceil(math.log2(level / (8 * scale))))


def march_to(level: float, ladder: Ladder, count: int, scale: float) -> March:
    """From φ(0) = 1, with a span that ends at `level`."""
    return March(ladder, count, min(aligned_span(level, scale), level)).reach(level)
