"""The contracts that give two chosen ratios."""

import math
from typing import NamedTuple, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from lundberg.budget import seconds_left
from lundberg.errors import InputError
from lundberg.grid import AmountGrid, RealGrid, expand
from lundberg.limits import require
from lundberg.model import Model
from lundberg.numerics.arrays import Array, Indices
from lundberg.reinsurance.clemency.contract import Retention, check_business
from lundberg.reinsurance.clemency.crossings import crossings
from lundberg.reinsurance.clemency.family import USUAL_SHARES, Family
from lundberg.reinsurance.clemency.figures import Phase, Zone, descend, exponent, zone_of
from lundberg.result import Notice, Record, Result, records
from lundberg.spec import Positive, Spec

_RATIOS = ("profit_ratio", "safety_ratio", "reinsurer_profit_ratio")
_BLOCK = 1000
_MOST_REFINED = 10
_MOST_EXPLAINED = 5


class FrontierRequest(Spec):
    """Give two of the three ratios. Each combination of them with a clemency level is one problem."""

    model: Model
    """The gross business, with Poisson arrivals and light-tailed claims."""
    capital: Positive
    """K: the surplus at time zero, in the units of the claims."""
    retention: Retention = 0.0
    """h: the amount up to which the insurer pays a claim alone, in the units of the claims."""
    clemency_level: AmountGrid = 0.0
    """P: the surplus below which the insurer keeps the whole premium, in the units of the claims."""
    profit_ratio: RealGrid | None = None
    """A: the ratio of the insurer's expected profit in the normal phase to that with no contract."""
    safety_ratio: RealGrid | None = None
    """B: the ratio of the ruin probability's decay to that with no contract."""
    reinsurer_profit_ratio: RealGrid | None = None
    """G/K: the ratio of the reinsurer's profit at the insurer's ruin to the capital."""

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> Self:
        given = _given(self)
        if len(given) != 2:
            name = _RATIOS[-1] if len(given) == 3 else next(name for name in _RATIOS if name not in given)
            raise InputError(f"/{name}", f"give exactly two of {', '.join(_RATIOS)}")
        levels = expand(self.clemency_level)
        check_business(self.model, self.capital, float(levels.max()), "/clemency_level")
        if self.profit_ratio is None and levels.max() == self.capital:
            detail = "at the capital, these two ratios do not depend on premium_share; give less, or a profit_ratio"
            raise InputError("/clemency_level", detail)
        count = levels.size * math.prod(grid.size for grid in given.values())
        detail = f"the grids make {count:,} problems; the most is {{most}}"
        require(info.context, "max_grid_points", count, f"/{next(iter(given))}", detail)
        return self


def _given(request: FrontierRequest) -> dict[str, Array]:
    return {name: expand(grid) for name in _RATIOS if (grid := getattr(request, name)) is not None}


class FrontierPoint(Record):
    """One contract that has the ratios asked for."""

    retained_share: float
    """α: the insurer's share of the part of a claim above the retention."""
    premium_share: float
    """β: the share of the premium that the insurer keeps in the normal phase."""
    clemency_level: float
    """P, in the units of the claims."""
    profit_ratio: float
    """A: the ratio of the insurer's expected profit in the normal phase to that with no contract."""
    safety_ratio: float
    """B: the ratio of the ruin probability's decay to that with no contract."""
    reinsurer_profit_ratio: float
    """G/K: the ratio of the reinsurer's profit at the insurer's ruin to the capital."""
    zone: Zone
    """Where G/K lies beside 0 and −1; `invalid` where the large-deviation picture does not hold."""


class FrontierResult(Result):
    """The contracts that have the ratios asked for."""

    points: list[FrontierPoint]
    """One row a solution: by clemency level, then by the two ratios in the order A, B, G/K, then by rising α."""
    best: list[FrontierPoint]
    """Given A, B and several clemency levels: for each pair of ratios, the valid contract with the highest G."""


class _Solved(NamedTuple):
    problem: Indices
    points: list[FrontierPoint]
    least: Array
    """For each problem, the least second ratio that goes with its first."""
    most: Array


class _Solver:
    """The first ratio makes β a function of α, which leaves one equation in α for the second."""

    def __init__(self, request: FrontierRequest) -> None:
        self.first, self.second = _given(request)
        self.family, self.capital = Family(request.model, request.retention), request.capital
        self.plain_decay = self.capital * exponent(request.model.claims, self.family.premium)[0]

    def _figures(self, share: Array, level: Array, first: Array) -> dict[str, Array]:
        family, capital = self.family, self.capital
        distinct, position = np.unique(share if level.any() else 1.0, return_inverse=True)
        clemency = family.phase(distinct, family.premium)
        clemency = Phase(*(column[position] for column in clemency))
        mean = family.mean_below + share * family.mean_above
        if self.first == "profit_ratio":
            normal = family.phase(share, mean + first * family.margin)
        else:
            spent = np.where(level > 0, level * clemency.exponent, 0.0)
            normal = family.tilted(share, (first * self.plain_decay - spent) / (capital - level))
        descent = descend(normal, clemency, family.premium, capital, level)
        # Where the insurer's profit is lost in rounding, so is every figure.
        known = np.where((normal.premium > mean * (1 + 1e-8)) & np.isfinite(descent.reinsurer_profit), 1.0, np.nan)
        return {
            "premium_share": np.minimum(normal.premium / family.premium, 1.0),
            "profit_ratio": (normal.premium - mean) / family.margin,
            "safety_ratio": known * descent.decay / self.plain_decay,
            "reinsurer_profit_ratio": known * descent.reinsurer_profit / capital,
            "outgo": normal.insurer_pays + normal.reinsurer_pays,
        }

    def _shares(self, level: Array, first: Array) -> tuple[Array, Array]:
        """The range of α in which the first ratio leaves the insurer a profit and β ≤ 1; NaN if there is none."""
        family = self.family
        if self.first == "profit_ratio":
            low = np.full(first.shape, family.least_share)
            high = np.minimum(1 + (1 - first) * family.margin / family.mean_above, 1.0)
        else:
            decay = np.maximum(first, 1e-100) * self.plain_decay
            low, high = (family.share_with(np.minimum(decay / depth, 1e200)) for depth in (level, self.capital))
        return low, np.where((first > 0) & (high > low), high, np.nan)

    def solve(self, level: Array, first: Array, second: Array) -> _Solved:
        found = crossings(
            lambda share, row: self._figures(share, level[row], first[row])[self.second],
            *self._shares(level, first),
            second,
        )
        row, points = found.curve, []
        if row.size:
            columns = self._figures(found.point, level[row], first[row])
            columns |= {self.first: first[row], self.second: second[row]}
            pairs = zip(columns.pop("outgo"), columns["reinsurer_profit_ratio"], strict=True)
            zones = [zone_of(outgo, self.family.premium, profit, 1.0) for outgo, profit in pairs]
            points = records(
                FrontierPoint, retained_share=found.point, clemency_level=level[row], zone=zones, **columns
            )
        return _Solved(row, points, found.least, found.most)

    def explain(self, level: float, first: float, second: float, least: float, most: float) -> str:
        """Why a problem has no solution, and what would have one."""
        family, where = self.family, f"At clemency_level {level:g}"
        if math.isfinite(least):
            return (
                f"{where} and {self.first} {first:g}, no contract has {self.second} {second:g}: "
                f"it ranges from {least:.6g} to {most:.6g}."
            )
        if self.first == "profit_ratio":
            top = 1 + family.mean_above / family.margin
        else:
            top = family.valid_exponents(np.array([family.least_share]))[1][0] * self.capital / self.plain_decay
        cause = f"it must lie between 0, where ruin is certain, and {top:.6g}, where reinsurance is free"
        if 0 < first < top:
            cause = "Lundberg's equation has no root within reach for such contracts; try other ratios or less premium"
        return f"{where}, no contract has {self.first} {first:g}: {cause}."


@np.errstate(all="ignore")
def clemency_frontier(request: FrontierRequest) -> FrontierResult:
    """Every contract that has the given ratios, for each clemency level."""
    if request.model.claims.mgf_limit == 0:
        detail = "a heavy tail has no rate of decay; /v1/reinsurance/clemency gives a contract's exact ruin probability"
        raise InputError("/model/claims", detail)
    solver, levels = _Solver(request), expand(request.clemency_level)
    problems = np.array([axis.ravel() for axis in np.meshgrid(levels, *_given(request).values(), indexing="ij")])
    count, blocks = problems.shape[1], []
    for start in range(0, count, _BLOCK):
        if start and seconds_left() < 0:
            raise InputError(f"/{solver.first}", f"time ran out after {start} of {count} problems; give smaller grids")
        block = solver.solve(*problems[:, start : start + _BLOCK])
        blocks.append(block._replace(problem=block.problem + start))
    solved, points = np.concatenate([b.problem for b in blocks]), [point for b in blocks for point in b.points]
    ranges = np.concatenate([[block.least, block.most] for block in blocks], axis=1)

    notices = solver.family.omissions(USUAL_SHARES)
    if (unsolved := np.setdiff1d(np.arange(count), solved)).size:
        shown = unsolved[np.unique(np.linspace(0, unsolved.size - 1, _MOST_EXPLAINED).astype(int))]
        causes = " ".join(solver.explain(*problems[:, index], *ranges[:, index]) for index in shown)
        notices.append(Notice(code="no_solution", detail=f"{unsolved.size} of {count} problems have none. {causes}"))
    if invalid := sum(point.zone == "invalid" for point in points):
        detail = f"The large-deviation picture does not hold for {invalid} of the solutions; see the zone of each."
        notices.append(Notice(code="invalid_zone", detail=detail))
    best = _best_levels(solver, np.unique(levels), points) if request.reinsurer_profit_ratio is None else []
    return FrontierResult(method="large_deviations", warnings=notices, points=points, best=best)


def _best_levels(solver: _Solver, levels: Array, points: list[FrontierPoint]) -> list[FrontierPoint]:
    """The best on the grid and, for a few pairs of ratios, between its levels too."""
    best: dict[tuple[float, float], FrontierPoint] = {}

    def consider(candidates: list[FrontierPoint]) -> None:
        for point in candidates:
            pair = point.profit_ratio, point.safety_ratio
            record = best[pair].reinsurer_profit_ratio if pair in best else -math.inf
            if point.zone != "invalid" and point.reinsurer_profit_ratio > record:
                best[pair] = point

    consider(points if levels.size > 1 else [])
    if 0 < len(best) <= _MOST_REFINED:
        offsets, step = np.linspace(-1, 1, 21), float(np.diff(levels).max())
        for _ in range(3):
            if seconds_left() < 0:
                break
            centres = np.array([point.clemency_level for point in best.values()])
            nearby = np.clip(centres[:, None] + step * offsets, levels[0], levels[-1])
            consider(solver.solve(nearby.ravel(), *np.repeat(list(best), offsets.size, axis=0).T).points)
            step /= 10
    return list(best.values())
