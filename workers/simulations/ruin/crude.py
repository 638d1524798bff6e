"""The crude estimator: follow each path to the horizon and count ruins."""

import math
from functools import cached_property

import numpy as np

from lundberg.errors import InputError
from lundberg.laws import Exponential
from lundberg.model import Model, PoissonArrivals, Premium
from lundberg.numerics.arrays import Array
from lundberg.result import Notice
from workers.simulations.estimates import FEW, mean, proportion
from workers.simulations.ruin.course import Course
from workers.simulations.ruin.estimator import Estimator, Findings
from workers.simulations.ruin.flow import Flow, run_flow
from workers.simulations.ruin.paths import Walk, run_paths
from workers.simulations.ruin.tally import COUNT, SUMS, new_tally, totals


class Crude(Estimator):
    """Any model within a horizon. Its sums are a row of the tally for each capital."""

    method = "crude"

    def __init__(self, model: Model, horizon: float | None, capitals: Array) -> None:
        if horizon is None:
            raise InputError("/horizon", "counting ruined paths needs a horizon: give one, or use the estimator auto")
        super().__init__(model, horizon, capitals)
        self._course, self._latest = Course(model, horizon), horizon
        self._course.check()

    @classmethod
    def suits(cls, model: Model, horizon: float | None, capitals: Array) -> bool:
        return horizon is not None

    @property
    def path_seconds(self) -> float:
        course, model, capitals = self._course, self.model, self.capitals.size
        # A table with very many pieces does not fit in the processor's cache.
        step = 12 + sum(min(law.kinks.size / 5000, 60) for law in (course.claims, course.wait))
        if course.is_plain:
            ruins = min(course.claim_count, capitals) * (5 + 2 * math.log2(capitals))
            return 1e-9 * (30 + step * course.claim_count + ruins + 8 * capitals * course.drifts_down)
        step += 15 + 20 * bool(model.volatility) + 15 * bool(model.interest) + 40 * bool(model.interest_volatility)
        return 1e-9 * (100 + step * course.step_count + capitals * (40 if model.volatility else 8))

    def run(self, seed: int, paths: range) -> Array:
        if not self._course.is_plain:
            return run_flow(self._walk, self._flow, seed, paths).ravel()
        tally = new_tally(self.capitals)
        run_paths(self._walk, seed, paths, tally)
        return totals(tally, self.capitals.size).ravel()

    def findings(self, sums: Array, paths: int) -> list[Findings]:
        unit, finite_deficit = self._course.time_unit, self._course.tail_index > 1
        return [
            Findings(
                proportion(ruins, paths),
                mean(time * unit, time_squared * unit**2, ruins, 0.0, self._latest) if ruins > 1 else None,
                mean(deficit, deficit_squared, ruins, 0.0) if ruins > 1 and finite_deficit else None,
            )
            for ruins, time, time_squared, deficit, deficit_squared in sums.reshape(-1, SUMS).tolist()
        ]

    def warnings(self, sums: Array, paths: int) -> list[Notice]:
        warnings = self._count_warnings(sums[COUNT::SUMS]) + _tail_warnings(self._course.tail_index)
        if self._course.is_stepped:
            detail = (
                f"interest is followed in steps of at most {self._course.longest_step * self._course.time_unit:.3g} "
                "units of time; their bias is not in the intervals, and is about that of a 0.1% change in the premium "
                "at most"
            )
            warnings.append(Notice(code="time_step", detail=detail))
        return warnings

    def is_precise(self, sums: Array, paths: int, relative_error: float) -> bool:
        # The rarest ruin has the largest relative error.
        ruins = sums[COUNT::SUMS].min()
        return bool(ruins >= FEW) and proportion(ruins, paths).meets(relative_error)

    @classmethod
    def warm_up(cls) -> None:
        for volatility in (0.0, 1.0):
            arrivals, premium = PoissonArrivals(rate=1.0), Premium(rate=1.0)
            model = Model(claims=Exponential(mean=1.0), arrivals=arrivals, premium=premium, volatility=volatility)
            cls(model, 1.0, np.ones(1)).run(0, range(2))

    @cached_property
    def _walk(self) -> Walk:
        return self._course.walk(self.capitals)

    @cached_property
    def _flow(self) -> Flow:
        return self._course.flow()

    def _count_warnings(self, ruins: Array) -> list[Notice]:
        warnings = []
        if (unseen := self.capitals[ruins == 0]).size:
            detail = (
                f"no path was ruined from capital {unseen[0]:g} up: there `high` bounds the ruin probability, "
                "and the time of ruin and the deficit are null"
            )
            warnings.append(Notice(code="no_ruin_seen", detail=detail))
        if (rare := self.capitals[(ruins > 0) & (ruins < FEW)]).size:
            detail = (
                f"fewer than {FEW} paths were ruined from capital {rare[0]:g} up: there the time of ruin and the "
                "deficit are rough, and null after a single ruin; use more paths"
            )
            warnings.append(Notice(code="few_ruins", detail=detail))
        return warnings


def _tail_warnings(tail_index: float) -> list[Notice]:
    if tail_index <= 1:
        return [Notice(code="infinite_mean", detail="the mean net claim is infinite, and so is the mean deficit")]
    if tail_index <= 2:
        detail = "net claims have infinite variance, so the deficit's standard error and interval are too narrow"
        return [Notice(code="infinite_variance", detail=detail)]
    return []
