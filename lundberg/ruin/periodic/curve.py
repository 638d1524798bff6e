"""The ruin curve for periodic arrivals, pieced together from bands of capital."""

import math
import time
from collections.abc import Callable

import numpy as np

from lundberg.budget import seconds_left
from lundberg.model import Model, PeriodicArrivals
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded, Indices, Mask
from lundberg.ruin.curve import RuinCurve
from lundberg.ruin.periodic.band import Band
from lundberg.ruin.periodic.late import LateOdds, before_horizon, late_ruin_helps
from lundberg.ruin.periodic.losses import TIE, Loss, Losses
from lundberg.ruin.periodic.sums import largest_loss

MOST_BANDS = 60
HEADROOM = 0.02
# A probability is clearly apart from a level when its error is within this share of the distance.
CLEAR = 0.05

Goal = Callable[[Array, Bounded], Mask]
"""At which capitals the probabilities are accurate enough."""


def periodic_curve(model: Model, horizon: float | None) -> RuinCurve:
    """Needs at least one whole period or, for ultimate ruin, a net premium above the mean claim."""
    assert isinstance(model.arrivals, PeriodicArrivals)
    if model.reinsurance_plan is None:
        kinds = [model.net]
        order = None if horizon is None else np.broadcast_to(np.intp(0), model.arrivals.periods(horizon))
    else:
        periods = model.periods(horizon)
        kinds = list({id(period): period for period in periods}.values())
        place = {id(kind): index for index, kind in enumerate(kinds)}
        order = np.array([place[id(period)] for period in periods], dtype=np.intp)
    interval = model.arrivals.interval
    return PeriodicCurve(Losses([Loss(kind.claims, kind.premium_rate * interval) for kind in kinds], order))


class PeriodicCurve(RuinCurve):
    default_tolerance = 1e-4
    band_type = Band

    def __init__(self, losses: Losses) -> None:
        self._losses = losses
        self._bands: list[Band] = []
        self._ever: PeriodicCurve | None = None
        self._late: LateOdds | None = None
        self.method = "wiener_hopf" if losses.order is None else "lattice_walk"
        self._largest_loss = None if losses.certain or losses.count == 1 else largest_loss(losses)
        if losses.certain or losses.count == 1 or self._largest_loss:
            self.method = "exact"
        self.scale = _scale(losses)

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        return self._solve(capital, tolerance, lambda _, ruin: ruin.meets(tolerance))

    def compare(self, capital: Array, levels: Array, tolerance: float) -> Bounded:
        fences = np.concatenate([[-np.inf], np.sort(levels), [np.inf]])

        def goal(capital: Array, ruin: Bounded) -> Mask:
            above = fences[:-1].searchsorted(ruin.value)
            distance = np.minimum(fences[above] - ruin.value, ruin.value - fences[above - 1])
            met = ruin.meets(tolerance) | (ruin.error <= CLEAR * distance)
            # Ruin falls with capital, so nothing is asked of those beyond one that is outside all levels.
            short = capital[met & (ruin.value - ruin.error > fences[-2])].max(initial=-np.inf)
            ample = capital[met & (ruin.value + ruin.error < fences[1])].min(initial=np.inf)
            return met | (capital < short) | (capital > ample)

        return self._solve(capital, tolerance, goal)

    def _solve(self, capital: Array, tolerance: float, goal: Goal) -> Bounded:
        losses = self._losses
        possible = capital * (1 + TIE) < losses.largest
        if losses.certain:
            return Bounded(1.0 * (capital * (1 + 1e-10) < losses.largest), np.zeros(len(capital)))
        if losses.count == 1:
            loss = losses.kinds[0]
            level = capital + loss.premium
            if loss.atoms.size:
                level = level + 4e-16 * (capital + abs(loss.premium))
            value = np.where(possible, loss.claims.tail(level), 0.0)
            return Bounded(value, 1e-11 * value)
        if self._largest_loss:
            value = np.where(possible, self._largest_loss.tail(capital), 0.0)
            return Bounded(value, np.where(possible, 1e-11 * value + UNDERFLOW, 0.0))
        best = Bounded(*(possible * part for part in losses.ruin_bounds(capital)))
        for band in self._bands:
            _improve(best, band, capital, possible & ~goal(capital, best))
        pending = possible & ~goal(capital, best)
        near = pending & (capital < -losses.drift * losses.count / 2 if losses.drift < 0 else False)
        if near.any() and late_ruin_helps(losses, float(capital[near].max())):
            _keep_better(best, np.flatnonzero(near), self._from_ultimate(capital[near], tolerance, goal))
            pending &= ~goal(capital, best)
        for _ in range(MOST_BANDS):
            if not pending.any() or (seconds_left() < -1 and self._bands):
                break
            pending &= ~self._settle(best, capital, pending, goal)
        if (lost := np.flatnonzero((best.error >= best.value) & ~goal(capital, best))).size:
            most = losses.most_ruin(capital[lost])
            value = np.where(most < UNDERFLOW, 0.0, np.minimum(best.value[lost], most / 2))
            _keep_better(best, lost, Bounded(value, np.maximum(most - value, UNDERFLOW)))
        return best

    def _from_ultimate(self, capital: Array, tolerance: float, goal: Goal) -> Bounded:
        top = float(capital.max())
        if self._ever is None:
            self._ever = PeriodicCurve(Losses(self._losses.kinds, None))
        if self._late is None or self._late.top < top:
            self._late = LateOdds(self._losses, top * (1 + HEADROOM))
        ever = self._ever.evaluate(capital, tolerance / 3)
        took = 0.0
        while True:
            odds, noisy = self._late.read(capital)
            ruin = before_horizon(ever, odds)
            improvable = ~goal(capital, ruin) & ~noisy & (odds.error > ever.error)
            if self._late.exhausted or seconds_left() < 2 * took or not improvable.any():
                return ruin
            took = _refine(self._late)

    def _settle(self, best: Bounded, capital: Array, pending: Mask, goal: Goal) -> Mask:
        """Refines the band of the largest pending capital. Returns the capitals that need no other band."""
        top = float(capital[pending].max())
        room = HEADROOM * min(top, max(self._losses.in_doubt(top), self._losses.spread), self._losses.largest - top)
        band = next((band for band in self._bands if top <= band.top <= top + 3 * room), None)
        if band is None:
            band = self.band_type(self._losses, top + room)
            self._bands.append(band)
        # A band of their own would give smaller capitals a much finer lattice for the same work, or a better tilt.
        own, nearest = pending & (capital >= top - 0.6 * band.extent), capital >= top - room
        took = 0.0
        while True:
            noisy = _improve(best, band, capital, pending & ~goal(capital, best))
            met = goal(capital, best)
            if band.exhausted or seconds_left() < 2 * took or not np.any(own & ~met & ~noisy):
                return met | (own & ~noisy) | nearest
            took = _refine(band)


def _refine(band: Band) -> float:
    """Refines the band and returns the seconds that it took."""
    began = time.monotonic()
    band.refine()
    return time.monotonic() - began


def _keep_better(best: Bounded, index: Indices, other: Bounded) -> None:
    better = other.error <= best.error[index]
    best.value[index[better]], best.error[index[better]] = other.value[better], other.error[better]


def _improve(best: Bounded, band: Band, capital: Array, wanted: Mask) -> Mask:
    """Takes the band's answers where they are better. Returns where rounding limits them."""
    index = np.flatnonzero(wanted & (capital <= band.top))
    noisy = np.zeros(len(capital), dtype=bool)
    if index.size:
        ruin, noisy[index] = band.read(capital[index])
        _keep_better(best, index, ruin)
    return noisy


def _scale(losses: Losses) -> float:
    """The size of the largest running loss, were the losses normal."""
    drift, spread, count = losses.drift, losses.spread, losses.count
    if math.isinf(drift):
        return spread * count
    wander = 2 * spread * math.sqrt(count)
    return wander + drift * count if drift >= 0 else spread + min(wander, 2 * spread * (spread / -drift))
