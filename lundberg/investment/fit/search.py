"""The maximum of the likelihood, and the ends of its profile intervals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from lundberg.budget import seconds_left
from lundberg.investment.fit.likelihood import CLAIM_PROBABILITY, CLAIM_SCALE, RISKY_MEAN, SAFE_MEAN, Likelihood
from lundberg.numerics.arrays import Array

MOST_SD = 5.0
MOST_MEAN = 5.0


class OutOfTimeError(Exception):
    """The time budget ran out during a search."""


@dataclass(frozen=True)
class Axis:
    """A parameter's coordinate in the search: logarithmic far out, but with a slope left at zero.

    That slope is in the variance for a standard deviation, and in the growth factor for a mean return.
    """

    index: int
    unit: float

    def coordinate(self, value: float) -> float:
        if self.index == CLAIM_PROBABILITY:
            return value
        if self.index in (RISKY_MEAN, SAFE_MEAN):
            return math.log1p(math.exp(value))
        return math.log1p((value / self.unit) ** (1 if self.index == CLAIM_SCALE else 2))

    def value(self, coordinate: float) -> float:
        if self.index == CLAIM_PROBABILITY:
            return coordinate
        grown = math.expm1(coordinate)
        if self.index in (RISKY_MEAN, SAFE_MEAN):
            return math.log(grown)
        return self.unit * (grown if self.index == CLAIM_SCALE else math.sqrt(grown))

    @property
    def limits(self) -> tuple[float, float]:
        """The coordinates between which the search stays."""
        if self.index == CLAIM_PROBABILITY:
            return 1e-9, 1 - 1e-9
        if self.index in (RISKY_MEAN, SAFE_MEAN):
            return self.coordinate(-MOST_MEAN), self.coordinate(MOST_MEAN)
        if self.index == CLAIM_SCALE:
            return 1e-7, math.log(1e8)
        return self.coordinate(max(1e-3 * self.unit, 1e-9)), self.coordinate(MOST_SD)


class Search:
    """Climbs from one starting point. `best` holds the coordinates of the highest point seen, at `height`."""

    def __init__(self, likelihood: Likelihood, start: Array, free: list[int]) -> None:
        self.likelihood, self._start = likelihood, start
        self.axes = [Axis(index, 0.2 * float(start[index])) for index in free]
        self.low, self.high = np.array([axis.limits for axis in self.axes]).T
        self.best = np.clip([axis.coordinate(start[axis.index]) for axis in self.axes], self.low, self.high)
        self.height = likelihood.total(self.point(self.best))
        self._steps = np.ones(len(free))

    def point(self, coordinates: Array) -> Array:
        point = self._start.copy()
        for axis, coordinate in zip(self.axes, coordinates.tolist(), strict=True):
            point[axis.index] = axis.value(coordinate)
        return point

    def use(self, likelihood: Likelihood) -> None:
        self.likelihood, self.height = likelihood, likelihood.total(self.point(self.best))

    def climb(self, precision: float) -> None:
        """Raise `height` to within about `precision` of a maximum."""
        for _ in range(8):
            before = self.height
            self._steps = self._natural_steps(self.best)
            self._maximize(self.best, list(range(len(self.axes))), precision)
            if self.height - before < max(1e3 * precision, 1e-4):
                return

    def end(self, which: int, side: int, drop: float) -> float | None:
        """The coordinate at which the profile has fallen by `drop`; None if it has not by the limit of the search."""
        centre, top, wanted = self.best.copy(), self.height, math.sqrt(2 * drop)
        others = [other for other in range(len(centre)) if other != which]
        room = float(self.high[which] - centre[which] if side > 0 else centre[which] - self.low[which])
        # The root of twice the fall is nearly linear in the distance, which suits the secant method.
        inner, outer, inside, heading = 0.0, math.inf, centre, 0 * centre
        last, last_root, distance = 0.0, 0.0, min(wanted * float(self._steps[which]), room)
        if room < 1e-12:
            return None
        for attempt in range(60):
            guesses = [
                np.clip(inside + heading * (distance - inner), self.low, self.high),
                inside.copy(),
                centre.copy(),
            ]
            for guess in guesses:
                guess[which] = np.clip(centre[which] + side * distance, self.low[which], self.high[which])
            start = max(guesses, key=self._total) if others and inner else guesses[0]
            found, height = self._maximize(start, others, 1e-6)
            root = math.sqrt(2 * max(top - height, 0))
            if abs(root - wanted) < 2e-4:
                break
            if root > wanted:
                outer = distance
            elif distance >= room:
                return None
            else:
                inner, inside, heading = distance, found, (found - centre) / distance
            if outer - inner < 1e-4 * inner:
                break
            slope = (root - last_root) / (distance - last)
            last, last_root = distance, root
            distance = distance + (wanted - root) / slope if slope > 0 else math.inf
            if outer == math.inf:
                distance = min(distance, 4 * inner, room)
            elif not inner + 1e-3 * (outer - inner) < distance < outer or (attempt > 6 and attempt % 2):
                distance = (inner + outer) / 2
        return float(np.clip(centre[which] + side * distance, self.low[which], self.high[which]))

    def _total(self, coordinates: Array) -> float:
        if seconds_left() < 0:
            raise OutOfTimeError
        height = self.likelihood.total(self.point(coordinates))
        if height > self.height:
            self.best, self.height = coordinates.copy(), height
        return height

    def _natural_steps(self, coordinates: Array) -> Array:
        """About one standard error along each axis, from the scores of the single steps."""
        base, steps = self.likelihood.terms(self.point(coordinates)), []
        for which in range(len(coordinates)):
            moved = coordinates.copy()
            moved[which] += 1e-7 if moved[which] + 1e-7 < self.high[which] else -1e-7
            scores = (self.likelihood.terms(self.point(moved)) - base) / 1e-7
            steps.append(1 / math.sqrt(1 + np.square(scores[np.isfinite(scores)]).sum()))
        return np.maximum(steps, [1e-3 if axis.index == CLAIM_PROBABILITY else 1e-9 for axis in self.axes])

    def _maximize(self, start: Array, moving: list[int], precision: float) -> tuple[Array, float]:
        reference = self._total(start)
        found, height = start, reference
        if not moving:
            return found, height
        steps = (self._steps if reference > self.height - 10 else self._natural_steps(start))[moving]

        def loss(shift: Array) -> float:
            nonlocal found, height
            coordinates = start.copy()
            coordinates[moving] += steps * np.nan_to_num(shift)
            coordinates = np.clip(coordinates, self.low, self.high)
            total = self._total(coordinates)
            if total > height:
                found, height = coordinates, total
            # Flattened, so that a line search recovers from an impossible point.
            return 100 * math.asinh((reference - total) / 100) if total < reference else reference - total

        bounds = list(zip((self.low - start)[moving] / steps, (self.high - start)[moving] / steps, strict=True))
        options = {"ftol": precision, "eps": 1e-6, "maxiter": 80}
        minimize(loss, np.zeros(len(moving)), method="SLSQP", bounds=bounds, options=options)
        return found, height
