"""Phase-type claims."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from lundberg.caching import cached_property
from lundberg.errors import InputError
from lundberg.laws.base import NOTHING, Atoms, Phases
from lundberg.laws.continuous import ContinuousLaw
from lundberg.laws.phase_type_states import States
from lundberg.limits import AtMost
from lundberg.numerics.arrays import Array, Mask
from lundberg.spec import SMALLEST, Real, Share, Spec

_ORDER = AtMost("max_phases")
_ROUNDING = 1e-9
_MOST_STIFFNESS = 1e6
_FARTHEST_DECAY = 2e4


def _reached(start: Mask, rates: Array) -> Mask:
    while np.count_nonzero(start) < len(start) and ((more := start | (rates[start] > 0).any(axis=0)) != start).any():
        start = more
    return start


class PhaseType(Spec, ContinuousLaw):
    """The time that a Markov chain takes to leave its phases: the tail is initial · exp(generator · x) · 1."""

    family: Literal["phase_type"] = "phase_type"
    initial: Annotated[list[Share], Field(min_length=1), _ORDER]
    """The chance of starting in each phase. What is missing from 1 is the chance of a claim of zero."""
    generator: Annotated[list[Annotated[list[Real], Field(fail_fast=True), _ORDER]], Field(fail_fast=True), _ORDER]
    """The rates between phases, per unit of money, with minus the total rate of leaving on the diagonal."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        order = len(self.initial)
        if not _ROUNDING < math.fsum(self.initial) <= 1 + _ROUNDING:
            raise InputError("/initial", f"must sum to more than 0 and at most 1, not {math.fsum(self.initial):.10g}")
        if len(self.generator) != order:
            raise InputError("/generator", f"must have a row for each of the {order} entries of initial")
        for phase, row in enumerate(self.generator):
            if len(row) != order:
                raise InputError(f"/generator/{phase}", f"must have {order} entries")
            for other, rate in enumerate(row):
                if rate > -SMALLEST if other == phase else rate < 0:
                    raise InputError(f"/generator/{phase}/{other}", "must be negative on the diagonal, and only there")
            if math.fsum(row) > -_ROUNDING * row[phase]:
                raise InputError(f"/generator/{phase}", "must not sum to more than zero")
        rates = self.phases.generator
        staying = rates.diagonal()
        if not all(_reached(self._exits > -_ROUNDING * staying, rates.T).tolist()):
            raise InputError("/generator", "has phases from which the claim never ends")
        if -min(staying.tolist()) * max(self._remaining_means.tolist()) > _MOST_STIFFNESS:
            raise InputError("/generator", "has rates more than 1e6 apart; write such a law as a mixture")
        return self

    @cached_property
    def phases(self) -> Phases:
        initial, generator = np.array(self.initial), np.array(self.generator)
        used, total = _reached(initial > 0, generator), initial.sum()
        return Phases(initial[used] / (total if total > 1 - _ROUNDING else 1.0), generator[used][:, used])

    @cached_property
    def atoms(self) -> Atoms:
        missing = 1 - self.phases.initial.sum()
        return Atoms(np.zeros(1), np.array([missing])) if missing > _ROUNDING / 2 else Atoms(NOTHING, NOTHING)

    @cached_property
    def mgf_limit(self) -> float:
        return float(-np.linalg.eigvals(self.phases.generator).real.max())

    @cached_property
    def _exits(self) -> Array:
        return np.maximum(-self.phases.generator.sum(axis=1), 0.0)

    @cached_property
    def _remaining_means(self) -> Array:
        return np.linalg.solve(-self.phases.generator, np.ones(len(self._exits)))

    @cached_property
    def expectation(self) -> float:
        return float(self.phases.initial @ self._remaining_means)

    @cached_property
    def _mean(self) -> float:
        return self.expectation

    @property
    def _centre(self) -> float:
        return self.expectation

    @cached_property
    def _states(self) -> States:
        initial, generator = self.phases
        return States(initial, generator + self.mgf_limit * np.eye(len(initial)))

    def _log_state(self, x: Array, closing: Array) -> Array:
        """log(initial · exp(generator · x) · closing), with the slowest decay taken out so that nothing underflows."""
        near = x * self.mgf_limit < _FARTHEST_DECAY
        values = np.full(x.shape, -math.inf)
        values[near] = np.log(self._states.at(x[near], closing)) - self.mgf_limit * x[near]
        return values

    def _log_density(self, x: Array) -> Array:
        return self._log_state(x, self._exits)

    def _tail(self, x: Array) -> Array:
        return np.minimum(np.exp(self._log_state(x, np.ones(len(self._exits)))), 1.0)

    def _cdf(self, x: Array) -> Array:
        return 1 - self._tail(x)

    def tail(self, x: ArrayLike) -> Array:
        return super().tail(x) - np.where(np.asarray(x) == 0, self.atoms.masses.sum(), 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        return 1 - self.tail(x)

    def mass(self, low: ArrayLike, high: ArrayLike) -> Array:
        above, beyond = self.tail(np.broadcast_arrays(low, high))
        return np.maximum(above - beyond, 0.0)

    def _stop_loss(self, x: Array) -> Array:
        return np.exp(self._log_state(x, self._remaining_means))

    def _limited_mean(self, x: Array) -> Array:
        return np.clip(self._mean - self._stop_loss(x), x * self._tail(x), x)

    def mgf(self, r: float, order: int = 0, low: float = -math.inf, high: float = math.inf) -> float:
        if high < math.inf or not 0 < r < self.mgf_limit:
            return super().mgf(r, order, low, high)
        start, closing = max(low, 0.0), self._exits
        total = float(self.atoms.masses.sum()) if low < 0 and order == 0 else 0.0
        for power in range(order + 1):
            closing = np.linalg.solve(-self.phases.generator - r * np.eye(len(closing)), closing)
            if not (closing > 0).all():
                return math.inf
            with np.errstate(divide="ignore"):
                term = np.exp(self._log_state(np.array([start]), closing)[0] + r * start)
            total += math.perm(order, power) * start ** (order - power) * float(term)
        return total
