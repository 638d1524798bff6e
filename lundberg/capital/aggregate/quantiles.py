"""Quantiles of the total and the means beyond them, refined window by window until they meet the tolerance."""

import math
import time
from typing import NamedTuple

import numpy as np

from lundberg.budget import seconds_left
from lundberg.capital.aggregate.total import Compound, LatticeTotal, SmoothTotal
from lundberg.capital.aggregate.window import Window, first_window, saddle_tilt
from lundberg.numerics.arrays import Array, Bounded, Indices, Mask

_FIRST_CELLS, _MOST_CELLS = 512, 2**17
_CHEAP_LATTICE, _MOST_LATTICE = 2**15, 2**20
_MOST_ROUNDS = 60
# The cells that one request may use in all; after that each window gets its first resolution only.
_WORK = 2**20
# A level within this share of a step of the distribution function counts as on it.
_TIE = 1e-12


class Measures(NamedTuple):
    """Value at risk and the stop-loss premium there, with their errors. An infinite error: not found yet."""

    quantile: Array
    error: Array
    stop_loss: Array
    stop_loss_error: Array


def _targets(levels: Array, lower: bool) -> Array:
    return -levels * (1 - _TIE) if lower else (1 - levels) * (1 + _TIE)


def _crossings(tails: Bounded, targets: Array) -> Indices:
    """The first grid points past which the tail may be, seems to be, and surely is down to each target."""
    value, error = tails
    possibly = np.searchsorted(-np.maximum.accumulate((value - error)[::-1])[::-1], -targets)
    surely = np.searchsorted(-np.minimum.accumulate(value + error), -targets)
    trusted = np.where(error <= np.abs(value) + 1e-300, value, value + error)
    seemingly = np.searchsorted(-np.minimum.accumulate(trusted), -targets)
    return np.array([np.minimum(possibly, surely), np.clip(seemingly, possibly, surely), surely])


def _on_lattice(total: LatticeTotal, levels: Array, lower: bool) -> Measures:
    index = _crossings(total.tails, _targets(levels, lower))
    found = index[2] < len(total.grid)
    index = np.minimum(index, len(total.grid) - 1)
    low, quantile, high = total.grid[index]
    error = np.maximum(quantile - low, high - quantile)
    stop_loss, stop_loss_error = (column[index[1]] for column in total.stop_losses)
    stop_loss_error += 2 * error * total.tails.error[index[1]]
    return Measures(quantile, np.where(found, error + 2e-14 * quantile, np.inf), stop_loss, stop_loss_error)


def _between_cells(total: SmoothTotal, window: Window, levels: Array, tolerance: float) -> Measures:
    grid, targets = total.grid, _targets(levels, window.lower)
    index = _crossings(total.tail(grid), targets)
    left, right = grid[np.maximum(index - 1, 0)], grid[np.minimum(index, len(grid) - 1)]
    parts = 32 if len(levels) < 8 else 4
    shares, sides = np.arange(1, parts) / parts, np.array([-1.0, 0.0, 1.0])[:, None, None]
    for _ in range(math.ceil(math.log(max(1 / tolerance, 1e6), parts))):
        x = left[..., None] + (right - left)[..., None] * shares
        value, error = (column.reshape(x.shape) for column in total.tail(x.ravel()))
        down = value + sides * error <= targets[:, None]
        passed = np.where(down.any(axis=-1), down.argmax(axis=-1), parts - 1)
        left, right = left + (right - left) * passed / parts, left + (right - left) * (passed + 1) / parts
    low = np.where(index[0] > 0, left[0], window.start)
    high = np.maximum(right[2], low)
    quantile = np.clip(right[1], low, high)
    error = np.maximum(quantile - low, high - quantile) + 1e-12 * quantile + 1e-11 * window.span
    if len(total.atoms):
        atom = total.atoms.take(np.searchsorted(total.atoms, low), mode="clip")
        atom = np.clip(np.where((atom >= low) & (atom <= high), atom, quantile), grid[0], grid[-1])
        before, after = total.tail(atom * (1 - 1e-13)), total.tail(atom * (1 + 1e-13))
        on_atom = (before.value - before.error > targets) & (after.value + after.error <= targets)
        quantile, error = np.where(on_atom, atom, quantile), np.where(on_atom, 1e-13 * atom, error)
    inside = np.clip(quantile, grid[0], grid[-1])
    stop_loss, stop_loss_error = total.stop_loss(inside)
    # x + E(S − x)⁺/(1 − level) is least at the quantile, so an error there matters little.
    tail = total.tail(inside)
    stop_loss_error += error * np.where(index[0] > 0, 2 * tail.error + np.abs(tail.value - targets), 1.0)
    return Measures(quantile, np.where(index[2] < len(grid), error, np.inf), stop_loss, stop_loss_error)


class Search:
    """The measures at sorted, distinct levels. `mean` and `sd` are those of the total, and may be infinite."""

    def __init__(self, compound: Compound, levels: Array, mean: float, sd: float, tolerance: float) -> None:
        self._compound, self._levels, self._mean, self._sd, self._tolerance = compound, levels, mean, sd, tolerance
        log_none = compound.count.log_none
        zero = np.where(levels < 0.5, levels * (1 - _TIE) <= math.exp(log_none), False)
        zero |= (levels >= 0.5) & (-math.expm1(log_none) <= _targets(levels, False))
        stop_loss = np.full(len(levels), mean if math.isfinite(mean) else 0.0)
        self.found = Measures(levels * 0, np.where(zero, 0.0, np.inf), stop_loss, 1e-13 * stop_loss)
        self.on_lattice = np.ones(len(levels), dtype=bool)
        self._work = 0
        pending = ~zero
        while pending.any():
            leader = int(np.flatnonzero(pending)[-1])
            self._settle(leader, pending & ((levels < 0.5) == (levels[leader] < 0.5)))
            pending &= ~self.met if self._may_refine(0.0) else ~(self.found.error < 0.1 * self.found.quantile)
            pending[leader] = False

    @property
    def _allowed(self) -> Array:
        quantile = self.found.quantile
        # Economic capital passes through zero, where no relative accuracy is possible.
        capital = np.maximum(np.abs(quantile - self._mean), 0.01 * min(self._sd or self._mean, self._mean))
        return self._tolerance * np.minimum(quantile, capital)

    @property
    def met(self) -> Mask:
        quantile, error, stop_loss, stop_loss_error = self.found
        tail_met = stop_loss_error <= self._tolerance * (quantile * (1 - self._levels) + stop_loss)
        return (error <= self._allowed) & (tail_met | math.isinf(self._mean))

    def _may_refine(self, seconds: float) -> bool:
        return self._work < _WORK and seconds_left() > seconds

    def _settle(self, leader: int, group: Mask) -> None:
        """Fit a window to the leading level and refine it; the rest of the group keep what they gain."""
        compound, level = self._compound, float(self._levels[leader])
        claims, count = compound.claims, compound.count
        start, span, guess = first_window(claims, count, level)
        # The laws' quadrature rules resolve nothing finer.
        grain = 1e-14 * float(claims.limited_mean(span))
        cells, previous, stalled = _FIRST_CELLS, math.inf, 0
        for _ in range(_MOST_ROUNDS):
            began = time.monotonic()
            window = Window(start, span, saddle_tilt(claims, count, span, guess, level), level < 0.5)
            points = span / compound.unit if compound.unit else math.inf
            on_lattice = points <= (_CHEAP_LATTICE if cells == _FIRST_CELLS else min(64 * cells, _MOST_LATTICE))
            new = self._measure(window, 0 if on_lattice else cells, group, grain)
            self._work += int(points / 8) + 64 if on_lattice else cells
            seconds = time.monotonic() - began
            quantile, error = float(new.quantile[-1]), float(new.error[-1])
            if self.met[leader]:
                return
            if not math.isfinite(error):
                if math.isfinite(self.found.error[leader]) and cells >= _MOST_CELLS:
                    return
                span, guess = 2 * span, start + 1.5 * (guess - start)
                continue
            reach = quantile + error - start
            guess = quantile
            if reach < span / 3 and span > 1e4 * grain and not (on_lattice and points < 16):
                span = 1.6 * reach
                continue
            stalled = stalled + 1 if 0.7 * previous < error < 0.01 * span / cells else 0
            if on_lattice or cells >= _MOST_CELLS or stalled > 1 or not self._may_refine(8 * seconds):
                return
            cells, previous = min(4 * cells, _MOST_CELLS), error

    def _measure(self, window: Window, cells: int, group: Mask, grain: float) -> Measures:
        """Solve one window, on the claims' own lattice if `cells` is 0, and keep what is better than before."""
        levels, compound = self._levels[group], self._compound
        if cells:
            new = _between_cells(SmoothTotal(compound, window, cells), window, levels, self._tolerance)
            new.error[:] += grain + compound.unit * (new.error > 2e-13 * new.quantile)
        else:
            new = _on_lattice(LatticeTotal(compound, window), levels, window.lower)
        if window.lower and math.isfinite(self._mean):
            new.stop_loss[:] += self._mean - new.quantile
            new.stop_loss_error[:] += 1e-13 * self._mean
        if compound.count.contagion < 0:
            largest = round(-1 / compound.count.contagion) * compound.claims.support[1]
            most = (np.maximum(largest - new.quantile, 0.0) + new.error) * (1 - levels)
            np.minimum(new.stop_loss, most, out=new.stop_loss)
            np.minimum(new.stop_loss_error, most, out=new.stop_loss_error)
        new.stop_loss_error[:] += 1e-11 * np.abs(new.stop_loss)
        new.error[~np.isfinite(new.stop_loss + new.stop_loss_error + new.error)] = np.inf
        weight = 1 / (1 - levels) if math.isfinite(self._mean) else 0.0
        old = self.found.error[group] + weight * self.found.stop_loss_error[group]
        better = (new.error + weight * new.stop_loss_error < old) & ~self.met[group]
        for kept, column in zip(self.found, new, strict=True):
            kept[np.flatnonzero(group)[better]] = column[better]
        self.on_lattice[np.flatnonzero(group)[better]] = not cells
        return new
