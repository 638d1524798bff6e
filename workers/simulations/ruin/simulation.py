"""The `ruin` kind of simulation: its request, its result and the estimates."""

from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from lundberg.grid import AmountGrid, expand
from lundberg.limits import AtMost
from lundberg.model import Model
from lundberg.numerics.arrays import Array
from lundberg.result import Notice, Record
from lundberg.spec import WHOLE, Positive
from workers.simulations.base import Simulation, SimulationRequest, SimulationResult
from workers.simulations.chunks import ChunkPlan
from workers.simulations.estimates import Estimate
from workers.simulations.ruin.choice import ESTIMATORS, choose
from workers.simulations.ruin.picture import Picture, SamplePath, picture
from workers.simulations.ruin.settled import Settled


class RuinSimulationRequest(SimulationRequest):
    """Simulate ruin, within a horizon or ultimate. `relative_error` applies to the ruin probabilities."""

    model: Model
    """The insurer's claims, arrivals and premium."""
    capital: AmountGrid
    """Starting capitals, in money."""
    horizon: Positive | None = None
    """The time by which ruin counts, in units of time. Without it, ruin at any time counts."""
    estimator: Literal["auto", "crude"] = "auto"
    """`crude` counts ruined paths, and needs a horizon; `auto` uses importance sampling or conditioning where it can
    do better. The result's `method` names the choice."""
    sample_paths: Annotated[int, Field(strict=True, ge=0), WHOLE, AtMost("max_sample_paths")] = 0
    """How many surplus paths to return for a picture. They start from the first capital."""


class SimulatedRuinPoint(Record):
    """The estimates for one starting capital."""

    capital: float
    """The surplus at time zero, in money."""
    ruin_probability: Estimate
    """The chance that the surplus falls below zero, by the horizon if there is one."""
    ruin_time: Estimate | None
    """The mean time of ruin given ruin, in units of time; where it is null, a warning says why."""
    deficit: Estimate | None
    """The mean shortfall at ruin given ruin, in money of that time; where it is null, a warning says why."""


class RuinSimulationResult(SimulationResult):
    """Simulated ruin for each capital, in the order asked."""

    points: list[SimulatedRuinPoint]
    """One row for each capital."""
    sample_paths: list[SamplePath] = Field(default_factory=list)
    """As many paths as were asked for. The estimates do not rest on them."""


class RuinSimulation(Simulation[RuinSimulationRequest, RuinSimulationResult]):
    """Ruin probability, time of ruin and deficit, by simulation."""

    kind = "ruin"
    summary = "Simulate ruin, its time and its deficit"
    request_type = RuinSimulationRequest
    result_type = RuinSimulationResult

    def __init__(self, request: RuinSimulationRequest) -> None:
        super().__init__(request)
        self._capitals, self._rows = np.unique(expand(request.capital), return_inverse=True)
        self._estimator = choose(request.estimator, request.model, request.horizon, self._capitals)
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
        wanted = self.request.relative_error
        return wanted is not None and self._estimator.is_precise(sums[1:], int(sums[0]), wanted)

    def summarise(self, sums: Array) -> RuinSimulationResult:
        estimator, paths = self._estimator, int(sums[0])
        points = [
            SimulatedRuinPoint(capital=capital, **findings._asdict())
            for capital, findings in zip(self._capitals.tolist(), estimator.findings(sums[1:], paths), strict=True)
        ]
        warnings = estimator.warnings(sums[1:], paths) + self._picture.warnings
        if self.request.relative_error is not None and paths == self.request.paths and not self.is_precise(sums):
            detail = f"all {paths:,} paths were used before every ruin probability reached the relative error"
            warnings.append(Notice(code="relative_error_not_met", detail=detail))
        return RuinSimulationResult(
            method=estimator.method,
            warnings=warnings,
            paths=0 if isinstance(estimator, Settled) else paths,
            points=[points[row] for row in self._rows],
            sample_paths=self._picture.paths,
        )

    @classmethod
    def warm_up(cls) -> None:
        for estimator in ESTIMATORS:
            estimator.warm_up()

    @cached_property
    def _picture(self) -> Picture:
        request, capital = self.request, float(self._capitals[self._rows[0]])
        return picture(request.model, request.horizon, capital, request.seed, request.sample_paths)
