"""The chart of a frontier of clemency contracts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from service.charts.axis import Axis
from service.charts.numbers import digits_for, number
from service.charts.rows import Json, Rows, spread
from service.charts.style import PENS

if TYPE_CHECKING:
    from service.charts.sheet import Sheet

_QUANTITIES = {
    "profit_ratio": ("A", Axis("Profit ratio A")),
    "safety_ratio": ("B", Axis("Safety ratio B", "auto")),
    "reinsurer_profit_ratio": ("G/K", Axis("Reinsurer's profit ratio G/K")),
    "clemency_level": ("P", Axis("Clemency level P", least=0)),
}
_RETAINED = Axis("Retained share α", percent=True, least=0, most=1)
_PREMIUM = Axis("Premium share β", percent=True, least=0, most=1)


def frontier(sheet: Sheet, result: Json) -> None:
    sheet.title = "Frontier of clemency contracts"
    points = result["points"]
    solved, along, fixed = _roles(points)
    ratios = sheet.panel(_QUANTITIES[along][1], _QUANTITIES[solved][1])
    contracts = sheet.panel(_RETAINED, _PREMIUM, "The same contracts by their terms")

    groups: dict[tuple[float, ...], list[Json]] = {}
    for point in points:
        groups.setdefault(tuple(point[name] for name in fixed), []).append(point)
    shown = spread(sorted(groups), len(PENS))
    if len(shown) < len(groups):
        sheet.notes.append(f"{len(shown)} of {len(groups):,} frontiers are shown.")
    digits = [digits_for(sorted({point[name] for point in points})) for name in fixed]
    for values, pen in zip(shown, PENS, strict=False):
        parts = zip(fixed, values, digits, strict=True)
        label = ", ".join(f"{_QUANTITIES[name][0]} = {number(value, count)}" for name, value, count in parts)
        rows = Rows(groups[values], along)
        # A line would jump between the solutions of one problem, and bridge problems that have none.
        gaps = np.diff(rows.x)
        ratios.curve(label, rows.x, rows.plain(solved), pen, joined=gaps.size > 0 and gaps.max() < 1.5 * gaps.min())
        rows = Rows(groups[values], "retained_share")
        contracts.curve(label, rows.x, rows.plain("premium_share"), pen, joined=False)

    invalid = [point for values in shown for point in groups[values] if point["zone"] == "invalid"]
    drawn = {_ratios(groups[values][0], fixed) for values in shown}
    best = [point for point in result["best"] if _ratios(point, fixed) in drawn]
    for panel, x, y in ((ratios, along, solved), (contracts, "retained_share", "premium_share")):
        for label, marked, marker in (("Invalid zone", invalid, "x"), ("Best clemency level", best, "*")):
            panel.mark(label, [point[x] for point in marked], [point[y] for point in marked], marker)


def _ratios(point: Json, names: list[str]) -> tuple[float, ...]:
    return tuple(point[name] for name in names if name != "clemency_level")


def _roles(points: list[Json]) -> tuple[str, str, list[str]]:
    """The ratio that was solved for, the given quantity with the most values, and the two others.

    The result does not name the given ratios, but they repeat from row to row, and are round.
    """
    values = {name: {point[name] for point in points} for name in _QUANTITIES}

    def digits(name: str) -> int:
        return sum(len(f"{value:.12g}") for value in values[name])

    solved = max(("safety_ratio", "reinsurer_profit_ratio", "profit_ratio"), key=digits)
    along = max((name for name in values if name != solved), key=lambda name: len(values[name]))
    return solved, along, [name for name in values if name not in (solved, along)]
