"""The `new-business` kind of simulation: its request, its result and the estimates."""

import math
from typing import NamedTuple, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from lundberg.grid import AmountGrid, expand
from lundberg.laws import Exponential
from lundberg.limits import Limits
from lundberg.model import Model, PoissonArrivals, Premium
from lundberg.new_business.portfolios import Portfolios
from lundberg.numerics.arrays import Array
from lundberg.result import Notice, Record
from lundberg.spec import NonNegative, Positive
from workers.simulations.base import Simulation, SimulationRequest, SimulationResult
from workers.simulations.chunks import ChunkPlan
from workers.simulations.estimates import FEW, Estimate, exact, proportion
from workers.simulations.new_business.cells import Cells
from workers.simulations.new_business.comparisons import group_count, paired_gain, tied
from workers.simulations.new_business.sweep import Sweep

_LONGEST_CHUNK_SECONDS = 0.8


class NewBusinessSimulationRequest(SimulationRequest, Portfolios):
    """Search levels at which to buy and sell extra business. `relative_error` applies to the ruin probabilities."""

    capital: NonNegative
    """The starting capital, in money."""
    buy: AmountGrid
    """In money. The extra business is bought if capital starts below this level, or a claim leaves it there."""
    sell: AmountGrid | None = None
    """In money. It is sold when the surplus reaches this level; without one it is kept for ever."""
    selling_cost: AmountGrid = 0.0
    """What each sale takes from the surplus, in money."""
    horizon: Positive | None = None
    """The time by which ruin counts, in units of time; without one ruin is ultimate."""

    @model_validator(mode="after")
    def _check_cells(self, info: ValidationInfo) -> Self:
        if isinstance(info.context, Limits):
            self.cells(info.context)
        return self

    def cells(self, limits: Limits | None = None) -> Cells:
        sells = np.array([np.inf]) if self.sell is None else expand(self.sell)
        return Cells.of(expand(self.selling_cost), expand(self.buy), sells, limits)


class PolicyCell(Record):
    """The estimates for one policy."""

    selling_cost: float
    """In money."""
    buy: float
    """In money."""
    sell: float | None
    """In money; null for business that is kept for ever."""
    ruin_probability: Estimate
    """The chance that the surplus falls below zero under this policy."""
    gain: Estimate
    """The ruin probability without the extra business less this one, on the same paths."""
    tied_with_best: bool
    """Whether the paths fail to show that this cell is worse than the best one for its cost."""


class NewBusinessSimulationResult(SimulationResult):
    """A grid of policies, and the best for each selling cost."""

    points: list[PolicyCell]
    """Sorted by selling cost, buy level and sell level, without cells where sell < buy."""
    best: list[PolicyCell]
    """For each cost, the cell of `points` with the least ruin, estimated anew on as many paths of its own."""
    base_ruin_probability: Estimate
    """The ruin probability if the extra business is never bought, on the paths of `points`."""


class _Counts(NamedTuple):
    """Paths, and for each cell and then the baseline its ruins and those that it shares with the baseline."""

    paths: float
    ruins: Array
    joint: Array


class NewBusinessSimulation(Simulation[NewBusinessSimulationRequest, NewBusinessSimulationResult]):
    """Ruin under a grid of buy levels, sell levels and selling costs, by simulation on common paths."""

    kind = "new-business"
    summary = "Simulate a grid of levels for buying and selling extra business"
    request_type = NewBusinessSimulationRequest
    result_type = NewBusinessSimulationResult

    def __init__(self, request: NewBusinessSimulationRequest) -> None:
        super().__init__(request)
        self._cells = request.cells()
        self._sweep = Sweep(request, self._cells, request.capital, request.horizon or math.inf)
        # Choosing among cells flatters the winner, so a second set of paths judges it.
        self._groups = group_count(self._cells.buy.size) if self._cells.pairs > 1 else 0
        seconds = self._sweep.path_seconds * (2 if self._groups else 1)
        self._plan = ChunkPlan.of(request, seconds)
        if self._plan.first_size * seconds > _LONGEST_CHUNK_SECONDS:
            self._plan = self._plan._replace(first_size=int(_LONGEST_CHUNK_SECONDS / seconds))
        if self._sweep.doomed.all():
            self._plan = ChunkPlan(request.paths, 0.0, request.paths, 0)

    @property
    def chunk_count(self) -> int:
        return self._plan.chunk_count

    @property
    def work(self) -> float:
        return self._plan.work

    def run_chunk(self, index: int) -> Array:
        paths, seed = self._plan.chunk(index), self.request.seed
        rows = [*self._sweep.run(seed, 2 * index, paths)]
        if self._groups:
            rows += self._sweep.run(seed, 2 * index + 1, paths, self._groups)
        return np.append(len(paths), np.vstack(rows))

    def is_precise(self, sums: Array) -> bool:
        if self.request.relative_error is None:
            return False
        # The rarest ruin has the largest relative error.
        ruins = self._rows(sums)[0, ~self._sweep.doomed]
        if not ruins.size:
            return True
        return bool(ruins.min() >= FEW) and proportion(ruins.min(), sums[0]).meets(self.request.relative_error)

    def summarise(self, sums: Array) -> NewBusinessSimulationResult:
        paths, rows, pairs = float(sums[0]), self._rows(sums), self._cells.pairs
        search = _Counts(paths, rows[0], rows[1])
        check = _Counts(paths, rows[2:-1].sum(axis=0), rows[-1]) if self._groups else search
        points, best = [], []
        for first in range(0, self._cells.buy.size, pairs):
            winner = int(np.argmin(search.ruins[first : first + pairs]))
            ties = tied(rows[2:-1, first : first + pairs], winner).tolist() if self._groups else [True]
            points += [self._cell(first + offset, search, tie) for offset, tie in enumerate(ties)]
            best.append(self._cell(first + winner, check, tie=True))
        return NewBusinessSimulationResult(
            method="common_random_numbers" if self.request.horizon else "common_random_numbers_with_ladder_heights",
            warnings=self._warnings(sums, best),
            paths=int(paths),
            points=points,
            best=best,
            base_ruin_probability=self._ruin(-1, search),
        )

    @classmethod
    def warm_up(cls) -> None:
        model = Model(claims=Exponential(mean=1.0), arrivals=PoissonArrivals(rate=1.0), premium=Premium(rate=2.0))
        cls(NewBusinessSimulationRequest(base=model, extra=model, capital=1.0, buy=1.0, sell=2.0, paths=2)).run()

    def _rows(self, sums: Array) -> Array:
        """Ruins and joint ruins of the search; then, of the second set, ruins by group and joint ruins."""
        return sums[1:].reshape(-1, self._sweep.doomed.size)

    def _ruin(self, lane: int, counts: _Counts) -> Estimate:
        return exact(1.0) if self._sweep.doomed[lane] else proportion(float(counts.ruins[lane]), counts.paths)

    def _cell(self, lane: int, counts: _Counts, tie: bool) -> PolicyCell:
        cells, doomed = self._cells, self._sweep.doomed
        if cells.buy[lane] == 0 or (doomed[lane] and doomed[-1]):
            gain = exact(0.0)
        else:
            saved, lost = counts.ruins[[-1, lane]] - counts.joint[lane]
            gain = paired_gain(float(saved), float(lost), counts.paths)
        return PolicyCell(
            selling_cost=cells.cost[lane],
            buy=cells.buy[lane],
            sell=None if cells.kept else cells.sell[lane],
            ruin_probability=self._ruin(lane, counts),
            gain=gain,
            tied_with_best=tie,
        )

    def _warnings(self, sums: Array, best: list[PolicyCell]) -> list[Notice]:
        found, doomed = {}, self._sweep.doomed
        ruins = self._rows(sums)[0, ~doomed]
        if doomed.any():
            found["certain_ruin"] = (
                "ruin is certain wherever the business held in the end does not earn more than its expected claims"
            )
        if (ruins == 0).any():
            found["no_ruin_seen"] = "under some policies no path was ruined: there `high` bounds the ruin probability"
        if ((ruins > 0) & (ruins < FEW)).any():
            found["few_ruins"] = f"under some policies fewer than {FEW} paths were ruined; use more paths"
        if unproven := [cell.selling_cost for cell in best if cell.gain.low <= 0]:
            found["no_gain_shown"] = (
                f"for {len(unproven)} of {len(best)} selling costs, the lowest being {unproven[0]:g}, "
                "the best cell is not shown to beat never buying"
            )
        if self._cells.kept and self._cells.cost.any():
            found["selling_cost_unused"] = "without `sell` nothing is sold, so the selling cost changes nothing"
        if self.request.relative_error is not None and sums[0] == self.request.paths and not self.is_precise(sums):
            found["relative_error_not_met"] = (
                f"all {self.request.paths:,} paths were used before every ruin probability reached the relative error"
            )
        return [Notice(code=code, detail=detail) for code, detail in found.items()]
