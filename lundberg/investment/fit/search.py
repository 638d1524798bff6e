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
        self._visited: list[tuple[Array, float]] = []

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
            self._maximize(self.best, list(range(len(self.axes))), precision)
            if self.height - before < max(1e3 * precision, 1e-4):
                return

    def adopt(self, rival: "Search") -> None:
        """Remember another climb's peak: if it is nearly as high, the intervals must reach it."""
        point = rival.point(rival.best)
        coordinates = np.clip([axis.coordinate(point[axis.index]) for axis in self.axes], self.low, self.high)
        self._visited.append((coordinates, self._total(coordinates)))

    def farthest(self, which: int, side: int, drop: float) -> Array:
        """Of the points found so far that are within `drop` of the peak, the last on this side of an axis."""
        admitted = [self.best, *(point for point, height in self._visited if height > self.height - drop)]
        return max(admitted, key=lambda point: side * point[which])

    def end(self, which: int, side: int, drop: float) -> float | None:
        """The coordinate at which the profile has fallen by `drop`; None if it has not by the limit of the search."""
        centre, top, wanted = self.best.copy(), self.height, math.sqrt(2 * drop)
        others = [other for other in range(len(centre)) if other != which]
        room = float(self.high[which] - centre[which] if side > 0 else centre[which] - self.low[which])
        inside = self.farthest(which, side, drop)
        inner, outer = abs(float(inside[which] - centre[which])), math.inf
        if room - inner < 1e-12:
            return None
        covariance = np.linalg.pinv(self._information(centre, list(range(len(centre)))), rcond=0, hermitian=True)
        variance = max(float(covariance[which, which]), 1e-24)
        heading = side * covariance[which] / variance
        # The root of twice the fall is nearly linear in the distance, which suits the secant method.
        last, last_root, retries = 0.0, 0.0, 2
        distance = min(max(wanted * math.sqrt(variance), 1.05 * inner), room)
        for attempt in range(60):
            guesses = [inside + heading * (distance - inner), inside.copy(), centre.copy()]
            for guess in guesses:
                guess[which] = centre[which] + side * distance
            guesses = [np.clip(guess, self.low, self.high) for guess in guesses]
            start = max(guesses, key=self._total) if others else guesses[0]
            found, height = self._maximize(start, others, 1e-5, top - drop / 4)
            self._visited.append((found, height))
            root = math.sqrt(2 * max(top - height, 0))
            slope = (root - last_root) / (distance - last or math.inf)
            if abs(root - wanted) < 3e-3:
                distance += (wanted - root) / max(slope, 0.05 * wanted / distance)
                break
            if root > wanted:
                outer = distance
            elif distance >= room:
                return None
            else:
                inner, inside, heading = distance, found, (found - inside) / (distance - inner or math.inf)
            last, last_root = distance, root
            if outer - inner < 1e-3 * inner:
                if not retries:
                    break
                # A jump in the profile: the outer point may have been on a lower ridge.
                distance, outer, retries = min(1.02 * outer, room), math.inf, retries - 1
                continue
            distance = distance + (wanted - root) / slope if slope > 0 and root > wanted / 2 else math.inf
            if outer == math.inf:
                distance = min(distance, 3 * inner, room)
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

    def _information(self, coordinates: Array, moving: list[int]) -> Array:
        """The outer product of the single steps' scores, plus a unit matrix for the directions that are flat."""
        base, rows = self.likelihood.terms(self.point(coordinates)), []
        for which in moving:
            moved = coordinates.copy()
            moved[which] += 1e-7 if moved[which] + 1e-7 < self.high[which] else -1e-7
            most = 1e3 if self.axes[which].index == CLAIM_PROBABILITY else 1e9
            score = (self.likelihood.terms(self.point(moved)) - base) / (moved[which] - coordinates[which])
            rows.append(np.clip(np.nan_to_num(score, posinf=0, neginf=0), -most, most))
        scores = np.array(rows)
        product = scores @ scores.T
        return np.asarray(product + np.diag(1 + 1e-6 * product.diagonal()))

    def _maximize(
        self, start: Array, moving: list[int], precision: float, enough: float = math.inf
    ) -> tuple[Array, float]:
        """Quasi-Newton steps along the `moving` axes, in a basis in which the likelihood is nearly round."""
        reference = self._total(start)
        found, height = start, reference
        if not moving or height > enough:
            return found, height
        information = self._information(start, moving)
        steps = information.diagonal() ** -0.5
        basis = steps[:, None] * np.linalg.inv(np.linalg.cholesky(information * np.outer(steps, steps))).T

        def place(shift: Array) -> Array:
            coordinates = start.copy()
            coordinates[moving] += basis @ np.nan_to_num(shift)
            return np.clip(coordinates, self.low, self.high)

        def loss(coordinates: Array) -> float:
            nonlocal found, height
            total = self._total(coordinates)
            if total > height:
                found, height = coordinates, total
            # Flattened, so that a line search recovers from an impossible point.
            return 100 * math.asinh((reference - total) / 100) if total < reference else reference - total

        def gradient(shift: Array) -> Array:
            if height > enough:
                return np.zeros(len(moving))
            here = place(shift)
            level, slopes = loss(here), []
            for which, step in zip(moving, np.maximum(1e-6 * steps, 1e-13), strict=True):
                moved = here.copy()
                moved[which] += step if moved[which] + step < self.high[which] else -step
                slopes.append((loss(moved) - level) / (moved[which] - here[which]))
            return np.asarray(slopes @ basis)

        walls = np.vstack([basis, -basis])
        room = np.concatenate([(start - self.low)[moving], (self.high - start)[moving]])
        minimize(
            lambda shift: loss(place(shift)),
            np.zeros(len(moving)),
            method="SLSQP",
            jac=gradient,
            constraints={"type": "ineq", "fun": lambda shift: room + walls @ shift, "jac": lambda _: walls},
            options={"ftol": precision, "maxiter": 40},
        )
        return found, height
