"""The `dynamic-reinsurance` kind of simulation: its chunks, its estimates and their warnings."""

from typing import NamedTuple

import numpy as np

from lundberg.laws import Exponential
from lundberg.model import Model, PoissonArrivals, Premium
from lundberg.numerics.arrays import Array, Mask
from lundberg.result import Notice
from workers.kernels.generator import LANES
from workers.simulations.base import Simulation
from workers.simulations.chunks import ChunkPlan
from workers.simulations.dynamic_reinsurance.paths import DEPARTURES, GAIN, RUINS, SUMS, VALUE
from workers.simulations.dynamic_reinsurance.request import (
    FROM_TABLE,
    DynamicReinsuranceSimulationRequest,
    DynamicReinsuranceSimulationResult,
    RetentionKnot,
    SimulatedPolicyPoint,
)
from workers.simulations.dynamic_reinsurance.study import Study
from workers.simulations.estimates import FEW, Estimate, exact, mean


class _Totals(NamedTuple):
    """The sums, unpacked. What the solvers found comes with the first chunk, so that a summary solves nothing."""

    paths: float
    has_diffusion: float
    runs_off: float
    cells: Array
    """By capital, policy and kind of sum. The rest are by capital and policy."""
    centres: Array
    retentions: Array
    reinsures: Array
    diffusion_values: Array


class DynamicReinsuranceSimulation(Simulation[DynamicReinsuranceSimulationRequest, DynamicReinsuranceSimulationResult]):
    """The value of each policy and its gain over no reinsurance, on shared claims."""

    kind = "dynamic-reinsurance"
    summary = "Simulate the value of reinsurance policies"
    request_type = DynamicReinsuranceSimulationRequest
    result_type = DynamicReinsuranceSimulationResult

    def __init__(self, request: DynamicReinsuranceSimulationRequest) -> None:
        super().__init__(request)
        self._study = Study(request)
        self._columns = [self._study.simulated.index(name) for name in self._study.asked]
        # Paths run one at a time, not in rounds of lanes. The first is the centre of the sums, and is not planned.
        plan = ChunkPlan.of(request, self._study.path_seconds / LANES)
        self._plan = plan._replace(paths=request.paths - 1, first_size=plan.first_size // LANES)

    @property
    def chunk_count(self) -> int:
        return self._plan.chunk_count

    @property
    def work(self) -> float:
        return self.request.paths * self._study.path_seconds + ("optimal" in self._study.asked)

    def run_chunk(self, index: int) -> Array:
        study, paths = self._study, self._plan.chunk(index)
        cells = study.run(range(paths.start + 1, paths.stop + 1))
        flags, facts = [False, False], np.zeros((4, *study.centres.shape))
        if index == 0:
            facts[:3] = study.centres, study.retentions, study.reinsures
            if study.diffusion:
                flags = [True, study.diffusion.regime == "run_off"]
                facts[3] = study.diffusion.value(study.capitals)[:, None]
        return np.concatenate([[len(paths) + (index == 0), *flags], cells.ravel(), facts.ravel()])

    def is_precise(self, sums: Array) -> bool:
        if self.request.relative_error is None or sums[0] < 10 * FEW:
            return False
        values, errors = self._moments(self._unpack(sums), VALUE)
        return bool((errors <= self.request.relative_error * np.abs(values))[:, self._columns].all())

    def summarise(self, sums: Array) -> DynamicReinsuranceSimulationResult:
        totals = self._unpack(sums)
        points = [
            [self._point(totals, row, column) for column in self._columns] for row in range(self._study.capitals.size)
        ]
        warnings = self._diffusion_warnings(totals) + self._sample_warnings(totals)
        if self.request.relative_error is not None and totals.paths == self.request.paths and not self.is_precise(sums):
            detail = f"all {self.request.paths:,} paths were used before every value was known to the relative error"
            warnings.append(Notice(code="relative_error_not_met", detail=detail))
        return DynamicReinsuranceSimulationResult(
            method="exact_flow",
            warnings=warnings,
            paths=int(totals.paths),
            points=[point for row in self._study.rows for point in points[row]],
        )

    @classmethod
    def warm_up(cls) -> None:
        request = DynamicReinsuranceSimulationRequest(
            model=Model(claims=Exponential(mean=1.0), arrivals=PoissonArrivals(rate=1.0), premium=Premium(rate=1.0)),
            reinsurance_loading=0.0,
            discount_rate=1.0,
            capital=1.0,
            policies=["feedback"],
            retention_table=[RetentionKnot(capital=0.0, retention=0.5), RetentionKnot(capital=1.0, retention=1.0)],
            paths=2,
        )
        cls(request).run()

    def _unpack(self, sums: Array) -> _Totals:
        shape = self._study.capitals.size, len(self._study.simulated)
        cells, facts = np.split(sums[3:], [shape[0] * shape[1] * SUMS])
        return _Totals(sums[0], sums[1], sums[2], cells.reshape(*shape, SUMS), *facts.reshape(4, *shape))

    def _moments(self, totals: _Totals, quantity: int) -> tuple[Array, Array]:
        """The means of VALUE or GAIN and their standard errors."""
        total, squares, paths = totals.cells[..., quantity], totals.cells[..., quantity + 1], totals.paths
        centres = totals.centres - totals.centres[:, :1] * (quantity == GAIN)
        errors = np.sqrt(np.maximum(squares - total**2 / paths, 0.0) / (paths * (paths - 1)))
        return centres + total / paths * self._study.units, errors * self._study.units

    def _point(self, totals: _Totals, row: int, column: int) -> SimulatedPolicyPoint:
        sums, unit = totals.cells[row, column].tolist(), self._study.units.item(row)
        centre, base = totals.centres.item(row, column), totals.centres.item(row, 0)

        def estimate(quantity: int, centre: float, least: float) -> Estimate:
            about = mean(sums[quantity], sums[quantity + 1], totals.paths)
            value, low, high = (max(centre + unit * end, least) for end in (about.value, about.low, about.high))
            return Estimate(value=value, standard_error=unit * about.standard_error, low=low, high=high)

        return SimulatedPolicyPoint(
            capital=self._study.capitals.item(row),
            policy=self._study.simulated[column],
            retention=totals.retentions.item(row, column),
            value=estimate(VALUE, centre, min(self.request.bankruptcy_value, 0.0)),
            gain=estimate(GAIN, centre - base, -np.inf) if column else exact(0.0),
            diffusion_value=totals.diffusion_values.item(row, column) if totals.has_diffusion else None,
        )

    def _diffusion_warnings(self, totals: _Totals) -> list[Notice]:
        study = self._study
        if not totals.has_diffusion:
            detail = study.diffusion_fault or "the diffusion approximation cannot be computed at this scale"
            detail += ": diffusion_value is null, and fixed and feedback need a retention_table"
            return [Notice(code="no_diffusion_approximation", detail=detail)]
        if totals.runs_off:
            detail = "the bankruptcy value is so high that the diffusion's policy cedes everything to hasten ruin"
            return [Notice(code="run_off", detail=detail)]
        return []

    def _sample_warnings(self, totals: _Totals) -> list[Notice]:
        (gains, gain_errors), (_, errors) = self._moments(totals, GAIN), self._moments(totals, VALUE)
        source = "retention_table" if self.request.retention_table else "diffusion's policy"
        follows_table = np.array([name in FROM_TABLE for name in self._study.simulated])
        # Ruins that no path showed may still have a chance of 3/paths.
        unseen_weight = 3 * abs(self.request.bankruptcy_value) / totals.paths
        exposed = (totals.retentions > 0) | (totals.cells[..., RUINS] > 0)
        findings = [
            (
                "table_loses" if self.request.retention_table else "diffusion_policy_loses",
                follows_table & (gains < -4 * gain_errors) & (totals.paths >= FEW),
                f"the {source} is worth less than no reinsurance",
            ),
            (
                "few_ruins",
                exposed & (totals.cells[..., RUINS] < FEW) & (unseen_weight > errors),
                f"fewer than {FEW} paths were ruined and the bankruptcy value is large, so intervals may be too narrow",
            ),
            (
                "few_differences",
                (totals.reinsures > 0) & (totals.cells[..., DEPARTURES] < FEW),
                f"reinsurance changed fewer than {FEW} paths, so the gain's interval may be too narrow",
            ),
        ]
        return [
            Notice(code=code, detail=f"{place}: {detail}")
            for code, found, detail in findings
            if (place := self._place(found))
        ]

    def _place(self, found: Mask) -> str:
        """The asked policies with a finding, and the span of their capitals that have it."""
        places = []
        for column in self._columns:
            if (capitals := self._study.capitals[found[:, column]]).size:
                span = f"capitals from {capitals[0]:g} to" if capitals.size > 1 else "capital"
                places.append(f"{self._study.simulated[column]} at {span} {capitals[-1]:g}")
        return ", ".join(places)
