"""Runs a grid of policies over common paths."""

import math
from functools import cached_property

import numpy as np

from lundberg.errors import InputError, within
from lundberg.laws import Exponential, Law
from lundberg.new_business.portfolios import Portfolios
from lundberg.numerics.arrays import Array, Mask
from workers.kernels.ladder import ladder_source
from workers.kernels.source import Source, source_of
from workers.kernels.tabulate import LARGEST_DRAW
from workers.simulations.new_business.cells import Cells
from workers.simulations.new_business.effort import Book, Effort, path_effort, step_seconds
from workers.simulations.new_business.lanes import new_lanes
from workers.simulations.new_business.paths import BLOCK, Walk, run_paths

MAX_PATH_SECONDS = 0.25
# A path that runs this long fails the job: cutting it off would bias the answer.
_GIVE_UP_SECONDS = 10.0
_ADVICE = {
    "/horizon": "shorten the horizon, or leave it out",
    "/sell": "lower the highest sell level",
    "/selling_cost": "where sell − cost is far below buy, the business is bought and sold almost without end, so "
    "raise the lowest sell level or lower the cost",
    "/capital": "the loading is too thin for this capital",
    "/base/premium": "the base portfolio loses money too slowly for this capital",
}
_SOLVER = "/v1/new-business/policy gives ultimate ruin without simulation"


class Sweep:
    """Two portfolios, a capital, a horizon (infinite for ultimate ruin) and the cells to run."""

    def __init__(self, portfolios: Portfolios, cells: Cells, capital: float, horizon: float) -> None:
        self.cells, self.capital, self.horizon = cells, capital, horizon
        base, extra = portfolios.base, portfolios.extra
        self.base = Book([base.net.claims], [base.arrivals.frequency], base.net.premium_rate)
        self.merged = Book(
            [base.net.claims, extra.net.claims],
            [base.arrivals.frequency, extra.arrivals.frequency],
            base.net.premium_rate + extra.net.premium_rate,
        )
        for name, model in ("base", base), ("extra", extra):
            if not abs(model.net.premium_rate) / self.base.rate < 1e-10 * LARGEST_DRAW:
                raise InputError(f"/{name}/premium", "the premium between two claims is too large to simulate")
        self.doomed = self._doomed()
        self.effort = Effort(0.0, 0.0, "")
        if not self.doomed.all():
            self.effort = path_effort(self.base, self.merged, cells, capital, horizon)
        self.path_seconds = self.effort.seconds(cells)
        if not self.path_seconds <= MAX_PATH_SECONDS:
            raise self._too_long(f"one path would hold about {self.effort.events:.3g} events")

    def run(self, seed: int, stream: int, paths: range, groups: int = 1) -> tuple[Array, Array]:
        """For each cell and then the baseline: ruins in each group of paths, and ruins shared with the baseline."""
        counts, joint = np.zeros((groups, self.doomed.size)), np.zeros(self.doomed.size)
        if self.doomed.all():
            return counts, joint
        if not run_paths(self._walk, self._sources, new_lanes(self.cells), seed, stream, paths, counts, joint):
            raise self._too_long("a path went on for too long")
        return counts, joint

    def _too_long(self, what: str) -> InputError:
        pointer = self.effort.pointer
        return InputError(pointer, f"{what}, too many for a grid of this size: {_ADVICE[pointer]}; {_SOLVER}")

    def _doomed(self) -> Mask:
        """Whether ruin is certain, for each cell and then the baseline."""
        buy = np.append(self.cells.buy, 0.0)
        if self.horizon < math.inf:
            return np.zeros(buy.size, bool)
        base, merged = self.base.loss_ratio >= 1, self.merged.loss_ratio >= 1
        if not self.cells.kept:
            return np.full(buy.size, base)
        return np.where(self.capital < buy, merged, base & (merged | (buy == 0)))

    @cached_property
    def _walk(self) -> Walk:
        base, merged = self.base, self.merged
        # Without premium, claims such as 0.1 + 0.2 must not turn a surplus of exactly zero into ruin.
        rounding = 1e-13 if base.premium == 0 or merged.premium == 0 else 0.0
        event_seconds = step_seconds(self.cells)
        return Walk(
            capital=self.capital * (1 + rounding),
            horizon=self.horizon,
            kept=self.cells.kept,
            base_rate=base.rate,
            merged_rate=merged.rate,
            base_premium=base.premium,
            merged_premium=merged.premium,
            share=base.premium / merged.premium if merged.premium > 0 and not self.cells.kept else 0.0,
            base_bar=math.log1p(merged.rates[1] / base.rate),
            minimum_bar=_bar(base.loss_ratio),
            held_minimum_bar=_bar(merged.loss_ratio),
            held_base_bar=_bar(base.outgo / merged.premium) if merged.premium > 0 else math.inf,
            max_blocks=int(max(_GIVE_UP_SECONDS / event_seconds, 4 * self.effort.events) * 3 / BLOCK) + 8,
        )

    @cached_property
    def _sources(self) -> list[Source]:
        unit = source_of(Exponential(mean=1.0))
        ultimate = self.horizon == math.inf

        def pair(name: str, law: Law, jumps: bool) -> tuple[Source, Source]:
            with within(f"/{name}/claims"):
                return source_of(law), ladder_source(law) if jumps and 0 < law.expectation < math.inf else unit

        base_claims, base_heights = pair("base", self.merged.claims[0], ultimate)
        extra_claims, extra_heights = pair("extra", self.merged.claims[1], ultimate and self.cells.kept)
        return [unit, base_claims, extra_claims, base_heights, extra_heights]


def _bar(probability: float) -> float:
    return -math.log(probability) if probability else math.inf
