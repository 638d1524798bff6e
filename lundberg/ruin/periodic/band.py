"""Ruin for the capitals up to some top, from ever finer lattices.

Lattice level k stands for the cell of capitals from k·step up to (k + 1)·step. The error is of second order in the
step, or of first order while a cell is wider than the claims' spread.
"""

import math
from typing import NamedTuple

import numpy as np

from lundberg.budget import seconds_left
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded, Mask
from lundberg.ruin.periodic.losses import RARITY, Losses, snap
from lundberg.ruin.walk import Exceedance, Steps, TooLargeError, finite_maximum, ultimate_maximum

FIRST_CELLS = 128
MOST_CELLS = 1 << 19
MARGIN = 8
WORK = 4e7
LEVELS = 4
# Seconds past the time budget for the first LEVELS lattices, without which there is no answer at all.
GRACE = 1.0
FLOOR = 1e-300
PROBES = np.linspace(-1, 1, 9)[:, None]
MIDDLE = len(PROBES) // 2


class Level(NamedTuple):
    step: float
    ruin: Exceedance


class Reading(NamedTuple):
    """An answer, and where rounding rather than the step limits it."""

    ruin: Bounded
    noisy: Mask


class Band:
    def __init__(self, losses: Losses, top: float) -> None:
        self.losses, self.top = losses, top
        count = min(losses.count, 1e9)
        self._ceilings = losses.ceilings(top)
        self._fatal = losses.fatal(top)
        cap = min(self._fatal, max(self._ceilings))
        wander = 0.0 if losses.order is None else losses.spread * math.sqrt(count)
        window = losses.in_doubt(top) + (wander if losses.drift > 0 else min(losses.fall, wander))
        self.extent = max(window, cap - min(losses.least, 0.0), losses.spread)
        """The width that the lattices cover."""
        self._levels: list[Level] = []
        self.exhausted = False
        self.exact = losses.discrete and losses.unit > 0 and self._add(losses.unit, WORK, lumpy=True)
        on_unit = losses.unit * 4096 > self.extent
        self._aligned = on_unit or len(losses.atoms) == 1
        self._anchor = losses.unit if on_unit else losses.landmark
        self.exhausted = self.exact
        if not self.exact:
            self._begin()

    def _begin(self) -> None:
        wanted = max(self.losses.spread * (1 if self.losses.count > 30 else 0.5), self.extent / FIRST_CELLS)
        step = self._anchor * 2.0 ** math.floor(math.log2(wanted / self._anchor))
        for _ in range(LEVELS):
            if seconds_left() > -GRACE:
                self.refine(step)
        for _ in range(40):
            if len(self._levels) >= LEVELS or seconds_left() < -GRACE:
                break
            step *= 2
            self._add(step, 4 * WORK)

    def refine(self, first: float = 0.0) -> None:
        """Adds a lattice of half the step, or finds that the band is exhausted."""
        if not self.exhausted:
            # No lattice settles a capital that lies at a jump between its points, so those get less work.
            hopeless = self.losses.jumps and not self._aligned and len(self._levels) == LEVELS
            step = self._levels[-1].step / 2 if self._levels else first
            too_fine = hopeless and self.extent / step > MOST_CELLS / 4
            self.exhausted = too_fine or not self._add(step, WORK / 2 if hopeless else WORK)

    def _add(self, step: float, work: float, lumpy: bool = False) -> bool:
        losses = self.losses
        if self.extent / step > MOST_CELLS or self.extent / step * len(losses.kinds) > work / 8:
            return False
        size = math.floor(self.top / step) + (2 if lumpy else MARGIN)
        caps = [min(self._fatal + 2 * MARGIN * step, ceiling) for ceiling in self._ceilings]
        try:
            laws = [kind.lattice(step, cap) for kind, cap in zip(losses.kinds, caps, strict=True)]
            ruin = self._solve(laws, step, size, work, lumpy)
        except TooLargeError:
            return False
        self._levels = sorted([*self._levels, Level(step, ruin)], key=lambda level: -level.step)[-LEVELS:]
        return True

    def _solve(self, laws: list[Steps], step: float, size: int, work: float, lumpy: bool) -> Exceedance:
        if self.losses.order is None:
            return self._ultimate(laws[0], step, size, work)
        focus = min(self.top / step, self.losses.largest / step - (0.5 if lumpy else 3))
        return finite_maximum(laws, self.losses.order, size, focus, work, lumpy)

    def _ultimate(self, law: Steps, step: float, size: int, work: float) -> Exceedance:
        kind = self.losses.kinds[0]
        excess = float(kind.claims.stop_loss(kind.premium + law.highest * step)) / step
        value, error, _ = ultimate_maximum(law, size, work / 2, excess)
        cap = law.highest * step
        return Exceedance(value, error + kind.cap_doubt(cap, cap - step * np.arange(size)))

    def _exact_cells(self, capital: Array) -> tuple[Array, Array]:
        step, ruin = self._levels[0]
        return at_cells(ruin, np.floor(snap(capital / step)))

    def read(self, capital: Array) -> Reading:
        if self.exact:
            value, error = self._exact_cells(capital)
            return Reading(Bounded(value, error + 10 * math.exp(-RARITY) * value), np.ones(len(capital), dtype=bool))
        if len(self._levels) < LEVELS:
            unknown = np.full(len(capital), 0.5)
            return Reading(Bounded(unknown, unknown), np.zeros(len(capital), dtype=bool))
        return self._extrapolate(capital)

    def _extrapolate(self, capital: Array) -> Reading:
        """Richardson's extrapolation of log ψ. Its error is the largest disagreement of the levels nearby."""
        losses, step = self.losses, self._levels[-1].step
        apart = losses.jumps and self._aligned and self._anchor >= 4 * self._levels[0].step
        rough = losses.jumps and not apart
        radius = step * (4 + math.sqrt(min(losses.count, 100)) if rough else 4)
        probes = np.clip(capital + radius * PROBES, 0.0, min(self.top + 4 * step, (self.top + losses.largest) / 2))
        readings = [_interpolate(level, probes, self._anchor if apart else 0.0) for level in self._levels]
        logs = np.array([reading[0] for reading in readings])
        changes = np.diff(logs, axis=0)

        coarse = step > losses.spread / 2
        log_value, doubt = _richardson(logs, coarse, rough, losses.kinked)
        if losses.kinked:
            # Kinks between lattice points leave an erratic error, on which the levels may agree by chance.
            # The lesser half of the probes gives the slope, as a jump may lie in the other.
            slope = np.abs(logs[-1, [0, -1]] - logs[-1, MIDDLE]).min(axis=0) / radius
            doubt = doubt + 0.4 * slope * losses.spread * min(step / losses.spread, 1.0) ** 2
        if coarse:
            # Wide cells miss the overshoot and the wander of the walk, which act as a shift of the capital.
            wander = min(losses.spread / max(abs(losses.drift), 1e-300), math.sqrt(losses.count))
            shift = min(step, 2 * losses.spread * (1 + wander))
            doubt = doubt + np.abs(logs[-1, 0] - logs[-1, -1]) * shift / (2 * radius)
        # A cubic across a deep jump falls far short, so there only the highest probe tells how large ruin can be.
        peaks = logs.max(axis=1) if rough else logs[:, MIDDLE]
        finest, highest = np.exp(logs[-1, MIDDLE]), np.exp(peaks[-1])
        value = np.exp(np.minimum(log_value, 0.0))
        rounding = 3 * readings[-1][1][MIDDLE] + readings[-2][1][MIDDLE]
        error = value * (np.expm1(np.minimum(doubt, 50.0)) + 10 * math.exp(-RARITY)) + rounding
        # Cells beyond the largest total loss hold nothing but rounding, and finer ones leave them out of the cubic.
        at_end = (losses.largest - capital < MARGIN * step) & (highest > 1e-100)
        blur = np.where(at_end, 0.0, LEVELS * readings[-1][1][MIDDLE] / highest)
        noisy = (5 * rounding > np.maximum(error, highest * (rough & (doubt > 0.5)))) | (blur > 0.01)

        # Levels that have not begun to converge say only that a wide cell, which adds variance, overstates ruin.
        last, before = changes[-1, MIDDLE], changes[-2, MIDDLE]
        diverging = (np.abs(last) > 0.7 * np.abs(before)) & (np.abs(last) > 1e-7) & ~noisy
        # Wide cells blur the usual losses, so these must end well short of the capital.
        gain = -losses.drift if len(losses.kinds) == 1 else 0.0
        clear = np.maximum(capital, gain / 4) >= 4 * self._levels[0].step
        wider_than_gains = losses.drift < 0 and self._levels[0].step > -losses.least
        unresolved = ~clear & (coarse or wider_than_gains)
        noisy &= ~unresolved | (blur > 0.01)
        lost = (doubt > 0.5) | (coarse & diverging) | unresolved
        settled = (highest < 1e-3) & (last <= 0) & (capital >= 4 * self._levels[0].step)
        high = np.where(settled, 4 * highest + rounding, 1.0)
        value = np.where(lost, np.minimum(finest, high), value)
        error = np.where(lost, np.maximum(value, high - value), error)
        gone = np.exp(peaks[-2:].max(axis=0)) + rounding < UNDERFLOW / 10
        return Reading(Bounded(np.where(gone, 0.0, value), np.where(gone, UNDERFLOW, np.minimum(error, 1.0))), noisy)


def _richardson(logs: Array, coarse: bool, rough: bool, kinked: bool) -> tuple[Array, Array]:
    """The most consistent extrapolation of four levels at the middle probe, and its doubt over all probes."""

    def eliminate(values: Array, ratio: int) -> tuple[Array, Array]:
        limits = values[1:] + np.diff(values, axis=0) / (ratio - 1)
        return limits, np.abs(np.diff(limits, axis=0)).max(axis=1)

    safety = 16 if rough else 4 if kinked else 2
    second, (earlier, later) = eliminate(logs, 4)
    candidates = [(second[-1, MIDDLE], safety * np.maximum(later, earlier / 12))]
    if not rough:
        fourth, (change,) = eliminate(second, 16)
        candidates.append((fourth[-1, MIDDLE], np.maximum(safety * change, later / (2 if kinked else 8))))
    if coarse:
        first, (earlier, later) = eliminate(logs, 2)
        candidates.append((first[-1, MIDDLE], safety * np.maximum(later, earlier / 6)))
    values, doubts = np.array(candidates).swapaxes(0, 1)
    return np.choose(doubts.argmin(axis=0), values), doubts.min(axis=0)


def at_cells(ruin: Exceedance, cells: Array) -> tuple[Array, Array]:
    index = np.clip(cells - ruin.start, 0, len(ruin.value) - 1).astype(np.intp)
    certain = cells < ruin.start
    return np.where(certain, 1.0, ruin.value[index]), np.where(certain, 0.0, ruin.error[index])


def _interpolate(level: Level, capital: Array, period: float) -> tuple[Array, Array]:
    """log ψ by a cubic through four cells, none across a jump at a multiple of `period`; and ψ's rounding error."""
    place = capital / level.step
    first = np.maximum(np.floor(place - 1.5), 0.0)
    if period:
        cells = round(period / level.step)
        begin = np.floor(snap(capital / period)) * cells
        first = np.clip(first, begin, begin + cells - 4)
    value, error = at_cells(level.ruin, first + np.arange(4)[:, None, None])
    a, b, c, d = np.log(np.maximum(value, FLOOR))
    x = place - 0.5 - first
    cubic = a + x * (b - a + (x - 1) / 2 * (c - 2 * b + a + (x - 2) / 3 * (d - 3 * c + 3 * b - a)))
    return np.clip(cubic, math.log(FLOOR), 1.0), error.max(axis=0)
