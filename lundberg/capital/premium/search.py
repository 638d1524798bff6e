"""The least premium rate at which the probability of ruin is down to a level."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lundberg.budget import seconds_left, time_budget
from lundberg.numerics.arrays import UNDERFLOW
from lundberg.ruin.curve import RuinCurve
from lundberg.spec import LARGEST

_ROUGH_TOLERANCE = 1e-2
_MOST_TRIALS = 200


class Axis(NamedTuple):
    """A scale of premium rates on which log(−log ψ) is nearly straight."""

    origin: float
    unit: float
    is_floor: bool
    """Whether ruin is certain below `origin`."""
    smooth_from: float = math.inf
    """From this rate up, ψ has no jump or kink, so that a converged interpolation can stand in for a bracket."""

    def position(self, rate: float) -> float:
        distance = (rate - self.origin) / self.unit
        return math.log(max(distance, 1e-200)) if self.is_floor else math.asinh(distance)

    def rate(self, position: float) -> float:
        position = min(max(position, -600.0), 600.0)
        distance = math.exp(position) if self.is_floor else math.sinh(position)
        return min(max(self.origin + self.unit * distance, 0.0), LARGEST)


class Trial(NamedTuple):
    rate: float
    probability: float
    error: float
    safety: float
    """log(−log ψ) less its value at the level: positive where the rate suffices, infinite where ψ is 0 or 1."""


class PremiumSearch:
    """Closes in from a rate that surely fails, `low`, and one that surely suffices, `high`.

    Both count the solver's own error, so the distance to them bounds the error of `rate`, also where ψ jumps.
    """

    def __init__(self, curve_at: Callable[[float], RuinCurve], capital: float, level: float, axis: Axis) -> None:
        self._curve_at, self._capital, self._level, self._axis = curve_at, np.array([capital]), level, axis
        self._trials: list[Trial] = []
        self.low, self.high = axis.origin if axis.is_floor else 0.0, math.inf
        self.rate, self.method, self.tolerance = math.inf, "exact", 0.0
        self._smooth_error = math.inf

    @property
    def error(self) -> float:
        return min(max(self.rate - self.low, self.high - self.rate), self._smooth_error)

    def run(self, guess: float, tolerance: float | None) -> None:
        trial, accuracy, moves = guess, _ROUGH_TOLERANCE, [math.inf, math.inf]
        for _ in range(_MOST_TRIALS):
            self._try(trial, accuracy, tolerance)
            if self.high <= self.low or self.low >= LARGEST:
                self.rate = self.high
                return
            estimate, slope = self._interpolate(3), self._slope()
            self.rate = self._middle() if estimate is None else estimate
            # In a large portfolio ψ turns on a small part of the premium, which must be resolved too.
            reach = max(self.tolerance * min(self.rate, max(100 / slope, 1e-3 * self.rate)), 1e-15 * self.rate)
            if estimate is not None and (error := self._interpolation_error(estimate, slope)) <= reach:
                self._smooth_error = error
                return
            if (self.high - self.low if self._is_jump() else self.error) <= reach or seconds_left() <= 0:
                break
            accuracy = min(max(0.25 * reach * slope, 1e-12), _ROUGH_TOLERANCE)
            if undecided := [found.rate for found in self._trials if self.low < found.rate < self.high]:
                if (beside := self._beside(min(undecided), max(undecided), reach)) is None:
                    break
                trial = beside
                continue
            move = abs(self._axis.position(self.rate) - self._axis.position(trial))
            if estimate is None or (move > 0.6 * moves[-2] and len(self._trials) > 3):
                trial, move = self._middle(), math.inf if len(moves) % 3 == 0 else move
            else:
                trial = estimate + (0.45 if self.high - estimate > estimate - self.low else -0.45) * reach
            trial = min(max(trial, self.low), LARGEST) if self.rate else 0.0
            moves.append(move)
        # Just before a jump the level is not yet met, however near the rate is.
        if self.high == math.inf or (self.high - self.low < 2 * reach and self._is_jump()):
            self.rate = self.high

    def _is_jump(self) -> bool:
        """Whether ψ falls markedly across the bracket."""
        probability = {found.rate: found.probability for found in self._trials}
        return probability.get(self.low, 1.0) > 1.05 * probability.get(self.high, 0.0)

    def _interpolation_error(self, estimate: float, slope: float) -> float:
        """From the gap between two orders, a share of the step from the nearest trial, and the solver's errors."""
        nearest, linear = self._nearest(), self._interpolate(2)
        if len(nearest) < 3 or linear is None or min(estimate, nearest[0].rate) < self._axis.smooth_from:
            return math.inf
        first, second = nearest[:2]
        step = abs(estimate - first.rate)
        lever = step / abs(second.rate - first.rate)
        noise = (1 + lever) * first.error / first.probability + lever * second.error / second.probability
        return 3 * abs(estimate - linear) + 0.03 * step + 2 * noise / slope + 1e-14 * estimate

    def _try(self, rate: float, accuracy: float, tolerance: float | None) -> None:
        with time_budget(seconds_left() / 4):
            curve = self._curve_at(rate)
            value, error = (float(part[0]) for part in curve.evaluate(self._capital, _ROUGH_TOLERANCE))
            accuracy = max(accuracy, 0.02 * math.log(max(value, UNDERFLOW) / self._level) ** 2)
            if accuracy < _ROUGH_TOLERANCE and error > accuracy * value:
                value, error = (float(part[0]) for part in curve.evaluate(self._capital, accuracy))
        self.tolerance = tolerance or max(self.tolerance, curve.default_tolerance)
        if curve.method != "exact":
            self.method = curve.method
        if value + error <= self._level:
            self.high = min(self.high, rate)
        elif value - error > self._level:
            self.low = max(self.low, rate)
        safety = math.copysign(math.inf, self._level - value)
        if error < value < 1:
            safety = math.log(math.log(value) / math.log(self._level))
        self._trials = [found for found in self._trials if found.rate != rate] + [Trial(rate, value, error, safety)]

    def _nearest(self) -> list[Trial]:
        """Up to three trials with distinct probabilities, the nearest to the level first."""
        distinct = {found.safety: found for found in self._trials if math.isfinite(found.safety)}
        return sorted(distinct.values(), key=lambda found: abs(found.safety))[:3]

    def _slope(self) -> float:
        """−dlog ψ/dc near the level."""
        nearest = self._nearest()
        if len(nearest) < 2:
            return 1 / self._axis.unit
        first, second = nearest[:2]
        return max(abs(math.log(first.probability / second.probability) / (first.rate - second.rate)), 1e-200)

    def _interpolate(self, most: int) -> float | None:
        """By inverse interpolation of the highest order that stays inside the bracket."""
        nearest, axis = self._nearest()[:most], self._axis
        if len(nearest) == 1 and len(self._trials) == 1:
            return axis.rate(axis.position(nearest[0].rate) - 1.2 * nearest[0].safety)
        for count in range(len(nearest), 1, -1):
            used = nearest[:count]
            position = sum(
                axis.position(one.rate) * math.prod(o.safety / (o.safety - one.safety) for o in used if o is not one)
                for one in used
            )
            start, stride = axis.position(used[0].rate), len(self._trials)
            rate = axis.rate(min(max(position, start - stride), start + stride))
            if self.low < rate < self.high or (rate == 0 == self.low and all(t.rate for t in self._trials)):
                return rate
        return None

    def _middle(self) -> float:
        """Halfway across the bracket, or an ever longer stride towards an end that is still open."""
        axis, stride = self._axis, 1.5 ** (len(self._trials) - 1)
        if self.high == math.inf:
            return axis.rate(axis.position(max(found.rate for found in self._trials)) + stride)
        if all(found.rate > self.low for found in self._trials):
            rate = axis.rate(axis.position(min(found.rate for found in self._trials)) - stride)
            return max(rate, self.low)
        middle = axis.rate((axis.position(self.low) + axis.position(self.high)) / 2)
        return middle if self.low < middle < self.high else (self.low + self.high) / 2

    def _beside(self, first: float, last: float, reach: float) -> float | None:
        """The next trial outside the rates that the solver cannot tell from the answer; None if none would help."""
        self.rate = min(max(self.rate, first), last)
        step = max(0.45 * reach, last - first, 1e-16 * self._axis.unit)
        if first - self.low > 1.5 * step:
            return first - step
        return min(last + step, LARGEST) if self.high - last > 1.5 * step and last < LARGEST else None
