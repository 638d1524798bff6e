"""A policy as a table of retentions, and the flow that it gives the surplus."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from lundberg.numerics.arrays import Array
from lundberg.reinsurance.dynamic.problem import Problem
from workers.simulations.dynamic_reinsurance.flow import RUINED, WORTH, Flow, integral, travel_time

# A narrower piece of a table is a jump: its slope could leave floating point.
_NARROWEST = 1e-140


class Policy(NamedTuple):
    """Linear between sorted knots and constant outside them. At a repeated knot it jumps, to the later retention."""

    knots: Array
    retentions: Array

    @classmethod
    def sampled(cls, retention: Callable[[Array], Array], end: float) -> Self:
        """A function that is continuous below `end` and 1 from there, to a relative 1e-5."""
        if end == 0:
            return cls(np.zeros(1), np.ones(1))
        knots = np.linspace(0, end * (1 - 1e-14), 17)
        for _ in range(40):
            shares, middles = retention(knots), (knots[:-1] + knots[1:]) / 2
            true = retention(middles)
            rough = np.abs((shares[:-1] + shares[1:]) / 2 - true) > 1e-5 * true + 1e-9
            if not rough.any() or knots.size > 10_000:
                break
            knots = np.union1d(knots, middles[rough])
        shares = retention(knots)
        return cls(np.append(knots, [end, end]), np.append(shares, [shares[-1], 1.0]))

    def retention(self, capital: Array) -> Array:
        above = np.searchsorted(self.knots, capital, "right")
        low, high = np.maximum(above - 1, 0), np.minimum(above, self.knots.size - 1)
        width = self.knots[high] - self.knots[low]
        part = np.divide(capital - self.knots[low], width, out=np.zeros_like(width), where=width > 0)
        return self.retentions[low] + part * (self.retentions[high] - self.retentions[low])


class _Leg(NamedTuple):
    start: float
    end: float
    drift: float
    end_drift: float
    share: float
    end_share: float

    def reversed(self) -> "_Leg":
        return _Leg(self.end, self.start, self.end_drift, self.drift, self.end_share, self.share)

    @property
    def direction(self) -> int:
        return (self.drift + self.end_drift > 0) - (self.drift + self.end_drift < 0)


def net_premium(problem: Problem, share: Array) -> Array:
    """The drift between claims; zero where only rounding would give it a sign."""
    kept = share * problem.premium_rate
    lost = (1 - share) * (problem.reinsurance_rate - problem.premium_rate)
    return np.where(np.abs(kept - lost) <= 1e-14 * lost, 0.0, kept - lost)


def longest_wait(problem: Problem) -> float:
    """No drawn wait is longer, or else nothing is left of the discount factor after it."""
    return min(40 / problem.claim_rate, 700 / problem.discount_rate)


def flow_of(problem: Problem, policy: Policy) -> Flow:
    """Where the drift points at a jump from both sides, the surplus rests there, at the share whose drift is zero."""
    resting_share = 1 - problem.premium_rate / problem.reinsurance_rate if problem.reinsurance_rate else 1.0
    pieces = _pieces(problem, policy, resting_share)
    legs: list[_Leg] = []
    leg_above = np.empty(len(pieces), np.intp)
    for direction, group in itertools.groupby(range(len(pieces)), lambda index: pieces[index].direction):
        for index in list(group)[:: direction or 1]:
            leg_above[index] = len(legs)
            piece = pieces[index]
            if direction < 0:
                piece = piece.reversed() if piece.end < math.inf else piece._replace(end=piece.start)
            legs.append(piece)
        if direction and (end := legs[-1].end) < math.inf:
            share = RUINED if direction < 0 and end == 0 else resting_share
            legs.append(_Leg(end, end, 0.0, 0.0, share, share))
    return Flow(np.array([piece.start for piece in pieces]), leg_above, *_tabulate(problem, legs))


def _pieces(problem: Problem, policy: Policy, resting_share: float) -> list[_Leg]:
    """Intervals from zero to infinity, on each of which the drift is linear and has one sign."""
    knots = np.concatenate([[0.0], policy.knots, [math.inf]])
    knots[knots < _NARROWEST] = 0.0
    shares = np.pad(np.clip(policy.retentions, 0, 1), 1, mode="edge")
    points = zip(knots.tolist(), net_premium(problem, shares).tolist(), shares.tolist(), strict=True)
    pieces: list[_Leg] = []
    for (low, drift, share), (high, end_drift, end_share) in itertools.pairwise(points):
        if high == low:
            continue
        piece = _Leg(low, high, drift, end_drift, share, end_share)
        if min(drift, end_drift) < 0 < max(drift, end_drift):
            rest = min(low + (high - low) * (drift / (drift - end_drift)), high)
            pieces.append(piece._replace(end=rest, end_drift=0.0, end_share=resting_share))
            pieces.append(piece._replace(start=rest, drift=0.0, share=resting_share))
        elif pieces and pieces[-1].share == pieces[-1].end_share == share == end_share:
            pieces[-1] = pieces[-1]._replace(end=high)
        else:
            pieces.append(piece)
    return [piece for piece in pieces if piece.end > piece.start]


def _tabulate(problem: Problem, legs: list[_Leg]) -> tuple[Array, Array]:
    rate, endless = problem.discount_rate, 1.5 * longest_wait(problem)
    rows, times = np.zeros((len(legs), WORTH + 1)), np.empty(len(legs))
    worth = 0.0
    for index in reversed(range(len(legs))):
        start, end, drift, end_drift, share, end_share = legs[index]
        width = end - start or math.inf
        slope = (end_drift - drift) / width
        times[index] = time = min(travel_time(end - start, drift, end_drift), endless)
        worth = integral(start, drift, slope, time, rate) + math.exp(-rate * time) * worth if time < endless else 0.0
        rows[index] = start, end, drift, end_drift, slope, share, (end_share - share) / width, worth
    return rows, np.append(0.0, np.cumsum(times[:-1]))
