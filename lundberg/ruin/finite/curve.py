"""The finite-horizon curve: covers the capitals asked for with windows, and keeps them."""

import math
from functools import cached_property

import numpy as np

from lundberg.budget import seconds_left, time_budget
from lundberg.laws.base import Law
from lundberg.numerics.arrays import Array, Bounded, Indices, Mask
from lundberg.ruin.curve import RuinCurve
from lundberg.ruin.finite.business import Business
from lundberg.ruin.finite.lattice import LatticeSums
from lundberg.ruin.finite.window import Grade, Window

_GRADES = (
    Grade(span=4.0, slack=4.0, damping=25.0, stretch=4.0, neglect=1e-9),
    Grade(span=2.0, slack=2.0, damping=35.0, stretch=8.0, neglect=1e-11),
    Grade(span=1.15, slack=1.0, damping=44.0, stretch=16.0, neglect=1e-6),
)
_LEAST_CAPITAL, _LARGEST_CAPITAL = 1e-200, 1e200
# Below this, the transform in time leaves floating point.
_LEAST_INCOME = 1e-150


class FiniteHorizonCurve(RuinCurve):
    """The probability of ruin by `horizon`, for Poisson arrivals at `rate` and a premium rate of any sign."""

    default_tolerance = 1e-4

    def __init__(self, claims: Law, rate: float, premium_rate: float, horizon: float) -> None:
        income = premium_rate * horizon
        self._lost_income = income if 0 < income < _LEAST_INCOME else 0.0
        income -= self._lost_income
        self._business = Business(claims, rate * horizon, max(income, 0.0))
        # A surplus that never rises is lowest at the horizon, so a negative premium only uses up capital.
        self._outgo = max(-income, 0.0)
        self._any_claim = -math.expm1(-rate * horizon * float(claims.tail(0.0)))
        self._windows: dict[Grade, list[Window]] = {grade: [] for grade in _GRADES}
        self.method = "double_laplace_inversion" if income > 0 else "laplace_inversion"
        self.scale = self._outgo + self._likely_loss() or 1.0

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        funds, order = np.unique(capital - self._outgo, return_inverse=True)
        result = Bounded(np.where(funds < 0, 1.0, self._any_claim), np.zeros_like(funds))
        if self._any_claim:
            unknown = funds >= 0 if self._business.income else funds > 0
            result.error[funds >= 0] = 1e-15 * self._any_claim
            result.error[unknown] = np.inf
            self._settle_sure_ruin(funds, result)
            self._solve(funds, tolerance, result)
            if self._lost_income:
                # To larger capitals it adds less than their last digit.
                felt = 1e16 * self._lost_income
                result.error[funds < felt] += self._business.count * float(self._business.claims.mass(0.0, 2 * felt))
        return Bounded(result.value[order], np.minimum(result.error[order], 1.0))

    def _settle_sure_ruin(self, funds: Array, result: Bounded) -> None:
        """Where one claim above the funds and all the income is as likely as any claim, that is the answer."""
        claims, count, income = self._business.claims, self._business.count, self._business.income
        rows = np.flatnonzero(np.isinf(result.error))
        fatal = -np.expm1(-count * claims.tail(np.nextafter(funds[rows] + income, np.inf)))
        result.error[rows[fatal >= self._any_claim * (1 - 1e-15)]] = 2e-15 * self._any_claim

    def _solve(self, funds: Array, tolerance: float, result: Bounded) -> None:
        """Exact sums go first when they are quick; otherwise they mend what a short inversion leaves."""
        if self._lattice:
            if not self._lattice.is_quick(funds.size):
                with time_budget(0):
                    self._invert(funds, tolerance, result)
            rows = np.flatnonzero(~result.meets(tolerance) & (funds < 1e6 * self._business.claims.support[1]))
            if rows.size:
                _improve(result, rows, self._lattice.solve(funds[rows]))
        self._invert(funds, tolerance, result)
        if any(self._windows.values()):
            self.method = "double_laplace_inversion" if self._business.income else "laplace_inversion"
        elif self._lattice:
            self.method = "seal_lattice"

    def _invert(self, funds: Array, tolerance: float, result: Bounded) -> None:
        least, shift_error = self._least_capital
        clipped = np.clip(funds, least, _LARGEST_CAPITAL)
        unmet = pending = ~result.meets(tolerance) & (result.error > 1e-14 * result.value)
        for grade in _GRADES:
            pending = self._cover(clipped, pending, grade, tolerance, result) & ~result.meets(tolerance)
        result.error[unmet & (funds < least)] += shift_error
        beyond = unmet & (funds > _LARGEST_CAPITAL)
        result.error[beyond] += result.value[beyond]

    def _cover(self, funds: Array, wanted: Mask, grade: Grade, tolerance: float, result: Bounded) -> Mask:
        """Solve the wanted rows of the sorted `funds` at one grade, from the top. Returns those limited by noise."""
        noisy = np.zeros_like(wanted)
        rows = np.flatnonzero(wanted)
        while rows.size and (grade is _GRADES[0] or seconds_left() > 0):
            window = self._window(float(funds[rows[-1]]), grade)
            inside = funds[rows] >= window.bottom
            found, noisy[rows[inside]] = window.solve(funds[rows[inside]], tolerance)
            _improve(result, rows[inside], found)
            rows = rows[~inside]
        return noisy

    def _window(self, capital: float, grade: Grade) -> Window:
        windows = self._windows[grade]
        for window in windows:
            if window.bottom <= capital <= window.top:
                return window
        windows.append(Window(self._business, capital, grade))
        return windows[-1]

    @cached_property
    def _lattice(self) -> LatticeSums | None:
        return LatticeSums.of(self._business)

    @cached_property
    def _least_capital(self) -> tuple[float, float]:
        """A capital that stands in for all smaller ones, and the most that this can change a probability.

        The curve falls no faster than λ/c, and one claim alone gives a lower bound on its value at zero.
        """
        claims, count, income = self._business.claims, self._business.count, self._business.income
        if not income:
            return _LEAST_CAPITAL, self._business.count * float(claims.mass(0.0, _LEAST_CAPITAL))
        change = -1e-11 * math.expm1(-count * float(claims.limited_mean(income)) / income)
        return change * income / count, change

    def _likely_loss(self) -> float:
        """Roughly the largest loss that one path in a hundred reaches."""
        claims, count, income = self._business.claims, self._business.count, self._business.income
        if not self._any_claim:
            return 0.0
        large = float(claims.tail_quantile(min(0.01 / count, float(claims.tail(0.0)) / 2)))
        rule = claims.quadrature(high=large)
        squares = float(rule.weights @ (rule.nodes / large) ** 2 + claims.tail(large))
        spread = large * max(2.3 * math.sqrt(count * squares), 1.0)
        drift = count * float(claims.limited_mean(large)) - income
        loss = drift + spread if drift > 0 else spread / (1 - 2 * drift / spread)
        return max(loss, float(claims.tail_quantile(claims.tail(0.0) / 2)))


def _improve(result: Bounded, rows: Indices, found: Bounded) -> None:
    better = found.error < result.error[rows]
    result.value[rows[better]] = found.value[better]
    result.error[rows[better]] = found.error[better]
