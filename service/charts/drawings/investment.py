"""Charts of ruin when the surplus is invested."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from service.charts.axis import RUIN, Axis
from service.charts.numbers import digits_for, percent
from service.charts.rows import Json, Rows, estimates, spread
from service.charts.style import DASH_DOT, DASHED, DOTTED, GREEN, MUTED, PENS, VERMILION, Pen

if TYPE_CHECKING:
    from service.charts.panel import Panel
    from service.charts.sheet import Sheet

_SHARE = Axis("Share in the risky asset", percent=True)
_SURPLUS = Axis("Final surplus", "auto")
_FAN = (
    *(Pen(VERMILION, dashes, mark, 1.1) for dashes, mark in ((DOTTED, "1"), (DASHED, "3"), (DASH_DOT, "4"))),
    Pen(MUTED, "-", "_", 1.1),
    *(Pen(GREEN, dashes, mark, 1.1) for dashes, mark in ((DASH_DOT, "+"), (DASHED, "x"), (DOTTED, "2"))),
)


def computed(sheet: Sheet, result: Json) -> None:
    sheet.title = "Ruin and expected surplus by risky share"
    rows = Rows(result["points"], "risky_share")
    ruin, surplus = sheet.panel(_SHARE, RUIN), sheet.panel(_SHARE, replace(_SURPLUS, label="Expected final surplus"))
    ruin.curve(RUIN.label, rows.x, rows.computed("ruin_probability"))
    for name, pen in (("brownian", PENS[1]), ("lognormal", PENS[2])):
        label = f"{name.capitalize()} approximation"
        ruin.curve(label, rows.x, rows.plain(f"{name}_approximation"), pen._replace(width=1.1))
    surplus.curve(surplus.y.label, rows.x, rows.plain("expected_surplus"))
    if best := result["optimum"]:
        _mark(best, best["ruin_probability"], ruin, surplus)


def simulated(sheet: Sheet, result: Json) -> None:
    sheet.title = "Simulated ruin and final surplus by risky share"
    rows = Rows(result["points"], "risky_share")
    ruin, surplus = sheet.panel(_SHARE, RUIN), sheet.panel(_SHARE, _SURPLUS)
    ruin.curve(RUIN.label, rows.x, rows.estimated("ruin_probability"))
    surplus.curve("Mean", rows.x, rows.plain("expected_surplus"))
    quantiles = [{cell["level"]: cell["surplus"] for cell in row["surplus_quantiles"]} for row in rows.rows]
    levels = sorted(quantiles[0]) if quantiles else []
    shown = spread(levels, len(_FAN))
    if len(shown) < len(levels):
        sheet.notes.append(f"{len(shown)} of {len(levels):,} quantiles are shown.")
    for level, pen in zip(shown, _FAN[(len(_FAN) - len(shown)) // 2 :], strict=False):
        label = f"{percent(level, digits_for(levels))} quantile"
        surplus.curve(label, rows.x, estimates([row[level] for row in quantiles]), pen)
    if best := result["optimum"]:
        _mark(best, best["ruin_probability"]["value"] or best["ruin_probability"]["high"], ruin, surplus)


def _mark(best: Json, probability: float, ruin: Panel, surplus: Panel) -> None:
    label = f"Optimum: {percent(best['risky_share'])} risky"
    ruin.notes.append("The optimum has the largest expected surplus within the limit on ruin.")
    ruin.mark(label, [best["risky_share"]], [probability])
    if best["expected_surplus"] is not None:
        surplus.mark(label, [best["risky_share"]], [best["expected_surplus"]])


def brownian_integral(sheet: Sheet, result: Json) -> None:
    sheet.title = "Tail of the exponential Brownian integral"
    rows, tail = Rows(result["points"], "level"), replace(RUIN, label="Exceedance probability")
    panel = sheet.panel(Axis("Level", "auto"), tail)
    panel.curve(tail.label, rows.x, rows.estimated("exceedance_probability"))
    panel.upright("Exact mean", result["exact_mean"])
