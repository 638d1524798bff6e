"""The survival density f = φ' by Galerkin's method, on cells that double in width each time that their span does.

With premium p(x), D = σ²/2 and claim tail S, it solves D·f' + p·f = λ·(S ∗ dφ), from any size at x = 0. Each cell
follows from those before it by direct sums, so the far tail keeps its relative accuracy.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from lundberg.budget import seconds_left
from lundberg.laws import Law
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded, Indices, sums_above
from lundberg.ruin.varying import elements
from lundberg.ruin.varying.elements import MODES

_LARGEST_SPAN = 1e200
_NEGLIGIBLE = 1e-3 * UNDERFLOW
_IDENTITY = np.eye(MODES)


class Dynamics(ABC):
    """A surplus whose premium is a straight line on each cell. Its zero is where ruin happens."""

    def __init__(self, claims: Law, rate: float, first_span: float, diffusion: float = 0.0) -> None:
        self.claims, self.rate, self.first_span, self.diffusion = claims, rate, first_span, diffusion
        self.tail = elements.TailMoments(claims)

    slope = 0.0
    """Of the premium."""

    @abstractmethod
    def premium(self, surplus: Array) -> Array:
        """Positive, unless there is diffusion."""

    @abstractmethod
    def remainder(self, march: "March") -> tuple[float, float]:
        """φ(∞) − φ(span) and its error, which is infinite while the span is too short to tell."""


class Stretch(NamedTuple):
    """The cells that one span adds; `rises` and `tail` are integrals of f and of S against the modes."""

    lefts: Array
    widths: Array
    rises: Array
    tail: Array

    def rise_above(self, surplus: float) -> float:
        """Of φ, over the cells that begin at `surplus` or later."""
        return float(self.rises[self.lefts >= surplus, 0].sum()) if self.lefts[-1] >= surplus else 0.0


class March:
    """φ on a mesh with `cells` cells in each span, with the rate of claims multiplied by `nudge`."""

    def __init__(self, dynamics: Dynamics, cells: int, nudge: float) -> None:
        self._dynamics, self.cells, self.rate = dynamics, cells, dynamics.rate * nudge
        self.span = dynamics.first_span / 2
        self.start = 0.0 if dynamics.diffusion else 1.0
        """φ(0)."""
        self.total = self.start
        """φ(span)."""
        self.rises = np.empty((0, MODES))
        self.stretches: list[Stretch] = []
        self._flux = dynamics.diffusion / dynamics.first_span
        self._rest = (0.0, math.inf)
        self._extend()

    def _extend(self) -> None:
        dynamics, cells = self._dynamics, self.cells
        self.span *= 2
        step, known = self.span / cells, len(self.rises) // 2
        tail = dynamics.tail(self.span, cells)
        blocks = self.rate * elements.convolution_blocks(tail)
        lefts = step * np.arange(known, cells)
        shared = dynamics.slope * step * elements.PLACE + dynamics.diffusion / step * elements.UPWIND - blocks[0]
        inverses = np.linalg.inv(dynamics.premium(lefts + step / 2)[:, None, None] * _IDENTITY + shared)
        reach = min(int(np.count_nonzero(tail[:, 0])), cells - 1)
        kernel = blocks[reach:0:-1].transpose(1, 0, 2).reshape(MODES, -1)
        forcing = self.rate * self.start * tail[:, :MODES]
        rises = np.empty((cells, MODES))
        rises[:known] = elements.coarsened(self.rises)
        flat, outflow = rises.reshape(-1), dynamics.diffusion / step * elements.RIGHT
        width, ends = reach * MODES, range(known * MODES, cells * MODES, MODES)
        for end, inverse, given, rise in zip(ends, inverses, forcing[known:], rises[known:], strict=True):
            given += kernel[:, width - end :] @ flat[:end] if end < width else kernel @ flat[end - width : end]
            if dynamics.diffusion:
                inverse.dot(given + self._flux * elements.LEFT, rise)
                self._flux = float(outflow @ rise)
            else:
                inverse.dot(given, rise)
        self.rises = rises
        self.total += float(rises[known:, 0].sum())
        self.stretches.append(Stretch(lefts, np.full(len(lefts), step), rises[known:], tail[known:, :MODES]))
        self._rest = dynamics.remainder(self)

    def _reach(self, surplus: float, tolerance: float) -> None:
        """Go on until what lies beyond the span is known well enough for ruin at `surplus`."""
        above = sum(stretch.rise_above(surplus) for stretch in self.stretches)
        while self.span < _LARGEST_SPAN and math.isfinite(self.total) and seconds_left() > 0:
            rest, doubt = self._rest
            if abs(rest) + doubt < _NEGLIGIBLE * abs(self.total):
                return
            if self.span > surplus and doubt < tolerance * abs(above + rest):
                return
            self._extend()
            above += self.stretches[-1].rise_above(surplus)

    def ruin(self, surplus: Array, tolerance: float) -> Bounded:
        """1 − φ/φ(∞), with the errors that show on this mesh alone: of the far tail, and within a cell."""
        self._reach(float(surplus.max()), tolerance / 20)
        rises, cell, part, unresolved = self._locate(surplus)
        above = sums_above(rises)[cell + 1] + part
        rest, doubt = self._rest
        whole = self.total + rest
        value = (above + rest) / whole
        error = (doubt + unresolved + abs(rest) * (surplus > self.span)) / abs(whole)
        sound = np.isfinite(value) & np.isfinite(error) & (whole > 0)
        return Bounded(np.where(sound, value, 0.5), np.where(sound, error, 1.0))

    def survival(self, surplus: Array) -> Bounded:
        """φ itself, summed from below, with the error that shows within a cell. NaN where it was not reached."""
        while self.span < min(surplus.max(), _LARGEST_SPAN) and math.isfinite(self.total) and seconds_left() > 0:
            self._extend()
        rises, cell, part, unresolved = self._locate(surplus)
        through = self.start + rises.cumsum()[cell]
        return Bounded(np.where(surplus <= self.span, through - part, np.nan), unresolved + 1e-14 * np.abs(through))

    def _locate(self, surplus: Array) -> tuple[Array, Indices, Array, Array]:
        """The rise of φ on every cell; and each surplus's cell, the rise on the rest of it, and the doubt in that."""
        lefts, widths, rises, tail = (np.concatenate(column) for column in zip(*self.stretches, strict=True))
        inside = np.minimum(surplus, self.span)
        cell = lefts.searchsorted(inside, side="right") - 1
        place = np.minimum((inside - lefts[cell]) / widths[cell], 1.0)
        smooth, above = rises[cell], np.zeros(surplus.shape)
        if self.start:
            # Every jump of f is in its term λS/p, which is integrated exactly.
            weight = self.rate / self._dynamics.premium(inside)
            smooth = smooth - weight[:, None] * tail[cell]
            above = weight * self._dynamics.claims.tail_integral(inside, lefts[cell] + widths[cell])
        above = above + (smooth * elements.integrals_above(place)).sum(axis=1)
        # A layer too thin for the mesh can follow the left edge, so this does not fade towards it.
        unresolved = np.abs(smooth[:, -2:]) @ [0.1, 0.3] * np.sqrt(1 - place) * (place > 0)
        return rises[:, 0], cell, above, unresolved
