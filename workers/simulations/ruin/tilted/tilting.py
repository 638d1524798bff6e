"""The estimator that simulates a business tilted towards ruin, and weights each ruin by its likelihood ratio."""

import math
from functools import cached_property
from typing import Self

import numpy as np

from lundberg.errors import within
from lundberg.laws import Exponential
from lundberg.model import Model, PoissonArrivals, Premium
from lundberg.numerics.arrays import Array, Mask
from lundberg.result import Notice
from workers.kernels.tabulate import normal_table
from workers.kernels.tilt import tilted_source, tilted_tail
from workers.simulations.estimates import FEW, Estimate, exact
from workers.simulations.ruin.estimator import Estimator, Findings
from workers.simulations.ruin.tilted import weighted
from workers.simulations.ruin.tilted.passage import Passages, Process, first_passages, streams_for
from workers.simulations.ruin.tilted.plan import LEAST_PROBABILITY, Group, Plan, plan_of, ruins_between_claims

_MOST_STEPS = 1e7
# Ruin is rare when Chernoff's bound, which is commonly ten times too high, is below this.
_RARE = 0.02
# In mean claims, the tilted step from which a law behaves as a heavy tail.
_FAR = 1000
_BATCH_ENTRIES = 2**16
_EPSILON = float(np.finfo(float).eps)


class Tilting(Estimator):
    """Siegmund's estimator, with stronger tilts for the capitals whose likeliest ruin would come after the horizon."""

    method = "exponential_tilting"

    @classmethod
    def suits(cls, model: Model, horizon: float | None, capitals: Array) -> bool:
        return cls.if_suited(model, horizon, capitals) is not None

    @classmethod
    def if_suited(cls, model: Model, horizon: float | None, capitals: Array) -> Self | None:
        """Keeps the plan that decided it, which is slow to make for renewal arrivals."""
        plan = plan_of(model, horizon, capitals)
        if plan is None or not cls._pays(plan, model, horizon):
            return None
        chosen = cls(model, horizon, capitals)
        chosen._plan = plan
        return chosen

    @staticmethod
    def _pays(plan: Plan, model: Model, horizon: float | None) -> bool:
        if not sum(group.steps for group in plan.groups) <= _MOST_STEPS:
            return False
        if plan.log_bounds.min() < math.log(_RARE):
            return True
        # Under a cap far above every capital a path waits long for one huge claim: ladder heights are quicker.
        far = _FAR * model.net.claims.expectation + model.volatility / math.sqrt(model.arrivals.frequency)
        far_cap = any(group.measure.overshoot > far for group in plan.groups)
        return horizon is None and not (far_cap and isinstance(model.arrivals, PoissonArrivals))

    @property
    def path_seconds(self) -> float:
        laws = self.model.net.claims, self.model.arrivals.wait
        step = 10 + 12 * (self.model.volatility > 0) + sum(min(law.kinks.size / 5000, 60) for law in laws)
        passage = 30 + 30 * ruins_between_claims(self.model) + 1000 * self._ages_matter
        return 1e-9 * (10 + sum(step * group.steps + passage * group.rows.size for group in self._plan.groups))

    def run(self, seed: int, paths: range) -> Array:
        sums, streams = np.zeros((self.capitals.size, weighted.SUMS)), streams_for(seed, paths.start)
        for group, process in zip(self._plan.groups, self._processes, strict=True):
            batch = max(_BATCH_ENTRIES // group.rows.size, 16)
            for done in range(0, len(paths), batch):
                passages = first_passages(process, streams, min(batch, len(paths) - done))
                sums[group.rows] += self._weigh(group, passages)
        return sums.ravel()

    def findings(self, sums: Array, paths: int) -> list[Findings]:
        rows = zip(sums.reshape(-1, weighted.SUMS), self._plan.log_bounds.tolist(), self._simulated, strict=True)
        return [
            weighted.findings(row, paths, math.exp(log_bound), self._plan.horizon)
            if simulated
            else Findings(exact(0.0) if log_bound == -math.inf else _NEGLIGIBLE, None, None)
            for row, log_bound, simulated in rows
        ]

    def warnings(self, sums: Array, paths: int) -> list[Notice]:
        ruins = weighted.effective_ruins(sums.reshape(-1, weighted.SUMS))
        impossible, unknown = np.isinf(self._plan.log_bounds), "the time of ruin and the deficit are null"
        cases = [
            ("ruin_impossible", impossible, f"the claims that fit in the horizon cannot cause ruin: {unknown}"),
            (
                "probability_underflow",
                ~impossible & ~self._simulated,
                f"the ruin probability is below {LEAST_PROBABILITY:g} and is given as 0: {unknown}",
            ),
            ("no_ruin_seen", self._simulated & (ruins == 0), f"no path was ruined: `high` is a bound, and {unknown}"),
            (
                "few_ruins",
                (ruins > 0) & (ruins < FEW),
                f"the weighted paths are worth fewer than {FEW} ruins: the estimates are rough, and with fewer than "
                f"two {unknown}; use more paths",
            ),
        ]
        return [
            Notice(code=code, detail=f"{_naming(self.capitals[where])} {detail}")
            for code, where, detail in cases
            if where.any()
        ]

    def is_precise(self, sums: Array, paths: int, relative_error: float) -> bool:
        rows = sums.reshape(-1, weighted.SUMS)[self._simulated]
        if (weighted.effective_ruins(rows) < FEW).any():
            return False
        return all(weighted.probability(row, paths, 1.0).meets(relative_error) for row in rows[::-1])

    @classmethod
    def warm_up(cls) -> None:
        model = Model(claims=Exponential(mean=1.0), arrivals=PoissonArrivals(rate=1.0), premium=Premium(rate=2.0))
        cls(model, None, np.ones(1)).run(0, range(2))

    @cached_property
    def _plan(self) -> Plan:
        plan = plan_of(self.model, self.horizon, self.capitals)
        assert plan is not None
        return plan

    @cached_property
    def _simulated(self) -> Mask:
        return self._plan.log_bounds > math.log(LEAST_PROBABILITY)

    @property
    def _ages_matter(self) -> bool:
        return ruins_between_claims(self.model) and not isinstance(self.model.arrivals.wait, Exponential)

    @cached_property
    def _processes(self) -> list[Process]:
        return [self._process(group) for group in self._plan.groups]

    def _process(self, group: Group) -> Process:
        model, measure, wait = self.model, group.measure, self.model.arrivals.wait
        with within("/model/claims"):
            claims = tilted_source(model.net.claims, measure.r)
        with within("/model/arrivals/waiting_time"):
            waits = tilted_source(wait, measure.s)
            first_waits = waits if group.first_wait is None else tilted_source(group.first_wait, measure.s)
        # Sums such as 0.1 + 0.2 must not turn a claim at the horizon into one after it, or a surplus of zero into ruin.
        rounding, timed = 4 * _EPSILON * (group.steps + 16), wait.atoms.values.size > 0
        levels = self.capitals[group.rows]
        if not model.volatility:
            levels = levels + rounding * (levels + 16 * timed * abs(measure.slope) * measure.wait)
        return Process(
            claims,
            waits,
            first_waits,
            forced=group.first_wait is not None,
            normal=normal_table(),
            slope=float(measure.slope),
            volatility=float(model.volatility),
            between=ruins_between_claims(model),
            horizon=self._plan.horizon * (1 + rounding * timed),
            levels=np.append(levels, np.inf),
        )

    def _weigh(self, group: Group, passages: Passages) -> Array:
        """The group's sums, with each weight in units of its capital's bound so that no square underflows."""
        measure, (times, losses, ages) = group.measure, passages
        capitals, ruined = self.capitals[group.rows, None], losses < np.inf
        deficits = np.where(ruined & (ages < 0), losses - capitals, 0.0)
        offsets = measure.r * capitals + self._plan.log_bounds[group.rows, None] - group.log_forced
        exponents = measure.kappa * times - measure.r * deficits - offsets
        if self._ages_matter and (during := ages > 0).any():
            # A wait that is still running enters the likelihood ratio by its chance to have lasted so long.
            wait, age = self.model.arrivals.wait, ages[during] * (1 - 1e-12)
            odds = wait.tail(age) / np.maximum(tilted_tail(wait, measure.s, age), 1e-300)
            exponents[during] += np.log(np.maximum(odds, 1e-300)) + measure.s * age
        return weighted.sums(np.exp(exponents) * ruined, times, deficits)


_NEGLIGIBLE = Estimate(value=0.0, standard_error=LEAST_PROBABILITY / 2, low=0.0, high=LEAST_PROBABILITY)


def _naming(capitals: Array) -> str:
    if capitals.size == 1:
        return f"at capital {capitals[0]:g}"
    return f"at {capitals.size} capitals from {capitals[0]:g} to {capitals[-1]:g}"
