"""The `ruin` kind of simulation: its request, its result and the estimates."""

from typing import Literal

import numpy as np

from lundberg.errors import InputError
from lundberg.grid import AmountGrid, expand
from lundberg.laws import Exponential
from lundberg.model import Model, PoissonArrivals, Premium
from lundberg.numerics.arrays import Array
from lundberg.result import Notice, Record
from lundberg.spec import Positive
from workers.simulations.base import Simulation, SimulationRequest, SimulationResult
from workers.simulations.chunks import ChunkPlan
from workers.simulations.estimates import FEW, Estimate, exact, mean, proportion
from workers.simulations.ruin.crude import Crude
from workers.simulations.ruin.tally import COUNT, SUMS


class RuinSimulationRequest(SimulationRequest):
    """Simulate ruin within a horizon. `relative_error` applies to the ruin probabilities."""

    model: Model
    capital: AmountGrid
    """Starting capitals, in money. All are answered from the same paths."""
    horizon: Positive | None = None
    """The time by which ruin counts, in units of time. It must be given."""
    estimator: Literal["auto", "crude"] = "auto"
    """`crude` counts ruined paths; `auto` chooses it too."""


class SimulatedRuinPoint(Record):
    """The estimates for one starting capital."""

    capital: float
    ruin_probability: Estimate
    """The chance that the surplus falls below zero by the horizon."""
    ruin_time: Estimate | None
    """The mean time of ruin among ruined paths, in units of time; null with fewer than two of them."""
    deficit: Estimate | None
    """The mean shortfall at ruin among ruined paths, in money; null with fewer than two, or if it is infinite."""


class RuinSimulationResult(SimulationResult):
    """Simulated ruin for each capital, in the order asked."""

    points: list[SimulatedRuinPoint]


class RuinSimulation(Simulation[RuinSimulationRequest, RuinSimulationResult]):
    """Ruin probability, time of ruin and deficit, by simulation."""

    kind = "ruin"
    request_type = RuinSimulationRequest
    result_type = RuinSimulationResult

    def __init__(self, request: RuinSimulationRequest) -> None:
        super().__init__(request)
        for name in request.model.extensions:
            if name != "reinsurance_plan":
                raise InputError(f"/model/{name}", f"a model with {name} cannot be simulated")
        if request.horizon is None:
            raise InputError("/horizon", "a simulation needs a horizon; /v1/ruin/probability gives ultimate ruin")
        self._horizon = request.horizon
        self._capitals, self._rows = np.unique(expand(request.capital), return_inverse=True)
        self._estimator = Crude(request.model, request.horizon, self._capitals)
        self._plan = ChunkPlan.of(request, self._estimator.path_seconds)

    @property
    def chunk_count(self) -> int:
        return self._plan.chunk_count

    @property
    def work(self) -> float:
        return self._plan.work

    def run_chunk(self, index: int) -> Array:
        paths = self._plan.chunk(index)
        return np.append(len(paths), self._estimator.run(self.request.seed, paths))

    def is_precise(self, sums: Array) -> bool:
        if self.request.relative_error is None:
            return False
        if self._estimator.horizon == 0:
            return True
        # The rarest ruin has the largest relative error.
        ruins = sums[1 + COUNT :: SUMS].min()
        return bool(ruins >= FEW) and proportion(ruins, sums[0]).meets(self.request.relative_error)

    def summarise(self, sums: Array) -> RuinSimulationResult:
        paths, rows = int(sums[0]), sums[1:].reshape(-1, SUMS)
        tail_index = self._estimator.tail_index
        points = [
            self._point(capital, row, paths, finite_deficit=tail_index > 1)
            for capital, row in zip(self._capitals.tolist(), rows.tolist(), strict=True)
        ]
        warnings = self._count_warnings(rows[:, COUNT]) + _tail_warnings(tail_index)
        if self.request.relative_error is not None and paths == self.request.paths and not self.is_precise(sums):
            detail = f"all {paths:,} paths were used before every ruin probability reached the relative error"
            warnings.append(Notice(code="relative_error_not_met", detail=detail))
        return RuinSimulationResult(
            method="crude", warnings=warnings, paths=paths, points=[points[row] for row in self._rows]
        )

    @classmethod
    def warm_up(cls) -> None:
        model = Model(claims=Exponential(mean=1.0), arrivals=PoissonArrivals(rate=1.0), premium=Premium(rate=1.0))
        cls(RuinSimulationRequest(model=model, capital=1.0, horizon=1.0, paths=2)).run()

    def _point(self, capital: float, sums: list[float], paths: int, finite_deficit: bool) -> SimulatedRuinPoint:
        ruins, time, time_squared, deficit, deficit_squared = sums
        unit = self._estimator.time_unit
        return SimulatedRuinPoint(
            capital=capital,
            ruin_probability=proportion(ruins, paths) if self._estimator.horizon else exact(0.0),
            ruin_time=mean(time * unit, time_squared * unit**2, ruins, 0.0, self._horizon) if ruins > 1 else None,
            deficit=mean(deficit, deficit_squared, ruins, 0.0) if ruins > 1 and finite_deficit else None,
        )

    def _count_warnings(self, ruins: Array) -> list[Notice]:
        if self._estimator.horizon == 0:
            return [Notice(code="no_period_ends", detail="no period ends within the horizon, so there is no ruin")]
        warnings = []
        if (unseen := self._capitals[ruins == 0]).size:
            detail = (
                f"no path was ruined from capital {unseen[0]:g} up: there `high` bounds the ruin probability, "
                "and the time of ruin and the deficit are null"
            )
            warnings.append(Notice(code="no_ruin_seen", detail=detail))
        if (rare := self._capitals[(ruins > 0) & (ruins < FEW)]).size:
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
