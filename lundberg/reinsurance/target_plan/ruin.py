"""The chance that a plan's surplus is negative just after one of its claims, before that period's injection."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from lundberg.budget import seconds_left, time_budget
from lundberg.laws import Law
from lundberg.laws.derived import mapped
from lundberg.model import Model, PeriodicArrivals, Premium
from lundberg.reinsurance.target_plan.covers import Cover
from lundberg.ruin.solvers import ruin_curve
from lundberg.ruin.walk import Steps, TooLargeError, finite_maximum, round_law
from lundberg.ruin.walk.steps import best_tilt, reach
from lundberg.spec import LARGEST

SECONDS = 1.0
WORK = 2e7
MOST_CELLS = 1 << 15
MOST_LEVELS = 1 << 18
MOST_PRODUCTS = 3e8
MOST_PLANNED = 10_000
RARITY = 30.0
# The chances, over the whole plan, at which both laws are cut short. The later ones are for long tails.
NEGLECTED = 1e-13, 1e-9, 1e-6


class Chance(NamedTuple):
    value: float
    error: float


class Course(NamedTuple):
    """A plan as the surplus sees it."""

    cover: Cover
    retention: float
    wait: Law
    premium_rate: float
    injection: float
    capital: float
    periods: int
    spread: float
    """The standard deviation of one period's result."""


def ruin_on_the_way(course: Course, tolerance: float) -> Chance | None:
    """None if it cannot be had quickly."""
    claims, (shortest, longest) = course.cover.claims, course.wait.support
    if course.retention < course.cover.full:
        claims = course.cover.treaty(course.retention, 0.0).retain(claims)
    worst = claims.support[1] - course.premium_rate * shortest
    if worst + (course.periods - 1) * max(worst - course.injection, 0.0) <= course.capital:
        return Chance(0.0, 0.0)
    with time_budget(SECONDS):
        if course.premium_rate == 0 or shortest == longest:
            found = _fixed_premium(course, course.premium_rate * shortest, tolerance)
        else:
            found = _random_premium(course, claims, tolerance)
    return found if found and found.error < 0.1 else None


def _fixed_premium(course: Course, premium: float, tolerance: float) -> Chance | None:
    """Periodic ruin, the injection counting as premium. The first period has none, so the capital pays for it."""
    income, capital = premium + course.injection, course.capital - course.injection
    if income > LARGEST or (capital < 0 and course.periods > MOST_PLANNED):
        return None
    treaty = course.cover.treaty(course.retention, 0.0)
    fields = {"claims": course.cover.claims, "arrivals": PeriodicArrivals(), "premium": Premium(rate=income)}
    if capital >= 0:
        model = Model.model_validate(fields | {"reinsurance": treaty})
    else:
        plan = [course.cover.treaty(course.retention, course.injection)] + [treaty] * (course.periods - 1)
        model, capital = Model.model_validate(fields | {"reinsurance_plan": plan}), course.capital
    value, error = ruin_curve(model, float(course.periods)).evaluate(np.array([capital]), tolerance)
    return Chance(float(value[0]), float(error[0]))


def _random_premium(course: Course, claims: Law, tolerance: float) -> Chance | None:
    """Halves the step of a lattice until three in a row agree."""
    premium, best = mapped(course.wait, course.premium_rate), None
    if not course.spread > 0:
        return None
    for neglected in NEGLECTED:
        walk = _Walk(course, claims, premium, neglected)
        values: list[float] = []
        step = course.spread / 2
        while len(values) < 10 and seconds_left() > 0:
            try:
                value, doubt = walk.ruin(step)
            except TooLargeError:
                break
            values.append(value)
            step /= 2
            if len(values) < 3:
                continue
            change = max(2 * abs(value - values[-2]), abs(values[-2] - values[-3]))
            best = min(Chance(value, change + doubt + neglected), best or Chance(0.0, 1.0), key=lambda one: one.error)
            if best.error <= tolerance * best.value or change + doubt < 10 * neglected:
                return best
        if best and best.error < 10 * neglected * 1e4:
            break
    return best


class _Walk:
    """Claims less premiums, each law cut to a finite range at the cost of `neglected` in probability."""

    def __init__(self, course: Course, claims: Law, premium: Law, neglected: float) -> None:
        self.course, self.claims, self.premium = course, claims, premium
        rare = neglected / (5 * course.periods)
        self.earned = float(premium.quantile(rare)), float(premium.tail_quantile(rare))
        # A claim above all that the plan can earn is fatal, whatever its size.
        places, weights = _cut(premium, *self.earned, (self.earned[1] - self.earned[0]) / 64)
        places, weights = places / course.spread, weights / weights.sum()
        income = reach(lambda tilt: course.periods * float(logsumexp(tilt * places, b=weights)), RARITY + 2)
        fatal = course.capital + course.periods * course.injection + (income + 8) * course.spread
        self.paid = min(float(claims.quantile(rare)), fatal), min(float(claims.tail_quantile(rare)), fatal)
        # Likewise a premium above all that the claims can take is safe.
        safe = course.periods * self.paid[1] + 8 * course.spread
        self.earned = min(self.earned[0], safe), min(self.earned[1], safe)

    def ruin(self, step: float) -> Chance:
        """On one lattice, with that part of the error which finer lattices would not reveal."""
        course = self.course
        cells = [(high - low) / step + 1 for low, high in (self.paid, self.earned)]
        if (
            max(cells) > MOST_CELLS
            or cells[0] * cells[1] > MOST_PRODUCTS
            or self.paid[1] + self.earned[1] > 1e12 * step
        ):
            raise TooLargeError
        sizes, masses = _cut(self.claims, *self.paid, step)
        incomes, weights = _cut(self.premium, *self.earned, step)
        # The largest claim, often an atom, lies on the lattice.
        up = round_law((sizes - self.paid[1]) / step, masses)
        gains = (incomes - self.paid[1]) / step
        # Level k stands for a surplus of k + 1/2 steps.
        whole, part = divmod(course.capital / step, 1.0)
        down = round_law(gains + part - 0.5, weights)
        first = _difference(up, down)
        levels = whole - first.points
        blur = 0 if self._smooth(up, down) else math.ceil(2 + 2 * math.sqrt(course.periods))
        lift = min(course.injection, self.paid[1] + 4 * step) / step
        rest = _difference(up, round_law(gains + lift, weights))
        later, error = self._later(rest, levels[0] + blur + 1, self._likeliest(first, rest, whole))

        def expected(table: np.ndarray, below: float, shift: int = 0) -> float:
            index = np.clip(levels + shift + 1, 0, len(table) + 1).astype(np.intp)
            return float(first.masses @ np.concatenate([[below], table, [0.0]])[index])

        jump = abs(expected(later, 1.0, -blur) - expected(later, 1.0, blur))
        return Chance(min(expected(later, 1.0), 1.0), expected(error, 0.0) + jump + math.exp(-RARITY))

    def _smooth(self, up: Steps, down: Steps) -> bool:
        """Whether the lattice resolves a density. If not, the probability may jump near the capital."""
        laws = (self.claims, up), (self.premium, down)
        return any(not law.atoms.masses.size and steps.masses.max() < 0.25 for law, steps in laws)

    def _likeliest(self, first: Steps, rest: Steps, start: float) -> float:
        """The level after the first claim on the likeliest way to ruin. From `start` itself there may be no way."""
        count = self.course.periods - 1
        tilt, _ = best_tilt(lambda t: first.cumulant(t) + max(each := rest.cumulant(t), count * each) - t * start)
        weights = softmax(np.log(first.masses) + tilt * first.points)
        return max(start - float(weights @ first.points), 0.0)

    def _later(self, steps: Steps, top: float, focus: float) -> tuple[np.ndarray, np.ndarray]:
        """The chance of ruin after the first claim, and its error, by level. Beyond the table it is negligible."""
        count = self.course.periods - 1
        if count == 0 or steps.highest <= 0 or top <= 0:
            return np.zeros(1), np.zeros(1)
        safe = reach(lambda tilt: max(cumulant := steps.cumulant(tilt), count * cumulant), RARITY)
        size = math.ceil(max(min(top, safe), 0.0)) + 1
        if size > MOST_LEVELS or -steps.lowest > MOST_LEVELS:
            raise TooLargeError
        found = finite_maximum([steps], np.broadcast_to(np.intp(0), count), size, min(focus, size), WORK)
        index = np.arange(size) - found.start
        inside = np.clip(index, 0, len(found.value) - 1)
        return np.where(index < 0, 1.0, found.value[inside]), np.where(index < 0, 0.0, found.error[inside])


def _cut(law: Law, low: float, high: float, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the law clipped to [low, high], in cells of `step` counted from the top."""
    if low >= high:
        return np.array([high]), np.ones(1)
    rule = law.quadrature(low, high, cuts=high - step * np.arange(math.ceil((high - low) / step) - 1, 0, -1))
    return np.append(rule.nodes, [low, high]), np.append(rule.weights, [law.cdf(low), law.tail(high)])


def _difference(up: Steps, down: Steps) -> Steps:
    """Convolved directly, which keeps the relative accuracy of both tails."""
    rises, falls = np.bincount(up.points - up.lowest, up.masses), np.bincount(down.highest - down.points, down.masses)
    masses = np.convolve(rises, falls)
    return Steps(up.lowest - down.highest, masses / masses.sum())
