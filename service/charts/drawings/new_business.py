"""Charts of buying and selling extra business."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from service.charts.axis import CAPITAL, RUIN, Axis
from service.charts.numbers import digits_for, number
from service.charts.rows import Cells, Json, Rows, spread
from service.charts.style import PENS

if TYPE_CHECKING:
    from service.charts.panel import Panel
    from service.charts.sheet import Sheet

_LEVELS = {
    "buy": Axis("Buy level", least=0),
    "sell": Axis("Sell level", least=0),
    "selling_cost": Axis("Selling cost", least=0),
}


class _Search(NamedTuple):
    """The cells of one selling cost."""

    label: str
    rows: Rows
    best: Json


def policy(sheet: Sheet, result: Json) -> None:
    sheet.title = "Probability of ruin with and without the extra business"
    rows, panel = Rows(result["points"], "capital"), sheet.panel(CAPITAL, RUIN)
    panel.curve("Under the policy", rows.x, rows.computed("ruin_probability"))
    panel.curve("Never buying", rows.x, rows.plain("base_ruin_probability"), PENS[1])
    for interval in result["hold"] or []:
        panel.span("Extra business held", interval["low"], interval["high"])
    if not (levels := result["policy"]):
        sheet.notes.append("Never buying is best.")
        return
    if levels["buy"] is None:
        sheet.notes.append("The extra business is bought at any surplus.")
    if levels["sell"] is None:
        sheet.notes.append("Once bought, the extra business is kept for ever.")
    panel.upright("Buy below", levels["buy"])
    panel.upright("Sell at", levels["sell"])


def grid(sheet: Sheet, result: Json) -> None:
    points, base = result["points"], result["base_ruin_probability"]
    varied = [name for name in _LEVELS if len({cell[name] for cell in points}) > 1]
    by = varied[0] if varied else "buy"
    sheet.title = f"Probability of ruin by {_LEVELS[by].label.lower()}"
    if varied in ([], ["selling_cost"]):
        rows, panel = Rows(points, by), sheet.panel(_LEVELS[by], RUIN)
        panel.curve(RUIN.label, rows.x, rows.estimated("ruin_probability"))
        panel.level("Never buying", base["value"])
    else:
        every = sorted(result["best"], key=lambda cell: cell["selling_cost"])
        digits = digits_for([cell["selling_cost"] for cell in every])
        searches = [
            _Search(
                f"Selling cost {number(best['selling_cost'], digits)}",
                Rows((cell for cell in points if cell["selling_cost"] == best["selling_cost"]), by),
                best,
            )
            for best in spread(every, len(PENS))
        ]
        if len(searches) < len(every):
            sheet.notes.append(f"{len(searches)} of {len(every):,} selling costs are shown.")
        sheet.notes += [_verdict(search.best) for search in searches]
        if varied[:2] == ["buy", "sell"]:
            _maps(sheet, searches)
        else:
            _curves(sheet.panel(_LEVELS[by], RUIN), searches, by, base["value"])
    sheet.notes.append(f"Never buying: probability of ruin {_estimate(base)}.")


def _maps(sheet: Sheet, searches: list[_Search]) -> None:
    sheet.title = "Probability of ruin by buy and sell level"
    ruin = [search.rows.estimated("ruin_probability") for search in searches]
    sheet.colour_by(RUIN.label, np.concatenate([values.value for values in ruin]))
    for (label, rows, best), values in zip(searches, ruin, strict=True):
        cells = Cells(rows.x, rows["sell"], values.value, rows["tied_with_best"] > 0, (best["buy"], best["sell"]))
        sheet.heat_map(_LEVELS["buy"], _LEVELS["sell"], label, cells)
    if rows.x.max() > rows["sell"].min():
        sheet.notes.append("A cell is blank where the sell level is below the buy level.")
    if limits := [high for values in ruin for high in values.high[values.value == 0]]:
        sheet.notes.append(f"Where no ruin was seen, the 95% upper limit is {number(max(limits))}.")


def _curves(panel: Panel, searches: list[_Search], by: str, base: float) -> None:
    panel.level("Never buying", base)
    for (label, rows, best), pen in zip(searches, PENS, strict=False):
        ruin = rows.estimated("ruin_probability")
        panel.curve(label if len(searches) > 1 else RUIN.label, rows.x, ruin, pen)
        # A zero estimate is drawn at its upper limit.
        heights, won = np.where(ruin.value > 0, ruin.value, ruin.high), rows.x == best[by]
        tied = (rows["tied_with_best"] > 0) & ~won
        panel.mark("Best", rows.x[won].tolist(), heights[won].tolist())
        panel.mark("Tied with the best", rows.x[tied].tolist(), heights[tied].tolist(), "o")


def _verdict(best: Json) -> str:
    sale = "never sell" if best["sell"] is None else f"sell at {number(best['sell'], 4)}"
    levels = f"buy below {number(best['buy'], 4)}, {sale}" if best["buy"] else "never buy"
    cost = number(best["selling_cost"], 4)
    return f"Best at cost {cost}: {levels}; on fresh paths {_estimate(best['ruin_probability'])}."


def _estimate(estimate: Json) -> str:
    return f"{number(estimate['value'])} (95%: {number(estimate['low'])} to {number(estimate['high'])})"
