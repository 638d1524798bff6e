"""Charts of buying and selling extra business."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from service.charts.axis import CAPITAL, RUIN, Axis
from service.charts.numbers import digits_for, number
from service.charts.rows import Json, Rows, spread
from service.charts.style import PENS

if TYPE_CHECKING:
    from service.charts.sheet import Sheet

_LEVELS = {
    "buy": Axis("Buy level", least=0),
    "sell": Axis("Sell level", least=0),
    "selling_cost": Axis("Selling cost", least=0),
}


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
    varied = [name for name in _LEVELS if len({cell[name] for cell in points}) > 1] or ["buy"]
    costs = sorted({cell["selling_cost"] for cell in points})
    shown = costs if varied[0] == "selling_cost" else spread(costs, len(PENS))
    if len(shown) < len(costs):
        sheet.notes.append(f"{len(shown)} of {len(costs):,} selling costs are shown.")
    if varied[:2] == ["buy", "sell"]:
        _maps(sheet, result, shown)
    else:
        _curves(sheet, result, varied[0], shown)
    sheet.notes.append(f"Never buying: probability of ruin {_estimate(base)}.")


def _maps(sheet: Sheet, result: Json, costs: list[float]) -> None:
    sheet.title = "Probability of ruin by buy and sell level"
    panels = [Rows((cell for cell in result["points"] if cell["selling_cost"] == cost), "buy") for cost in costs]
    ruin = [rows.estimated("ruin_probability") for rows in panels]
    sheet.colour_by(RUIN.label, np.concatenate([values.value for values in ruin]))
    for cost, rows, values in zip(costs, panels, ruin, strict=True):
        best = next((cell for cell in result["best"] if cell["selling_cost"] == cost), None)
        caption = f"Selling cost {number(cost, digits_for(costs))}"
        cells = rows.x, rows["sell"], values.value, rows["tied_with_best"]
        sheet.heat_map(_LEVELS["buy"], _LEVELS["sell"], caption, cells, (best["buy"], best["sell"]) if best else None)
        sheet.notes += [_verdict(best)] if best else []
    if limits := [high for values in ruin for high in values.high[values.value == 0]]:
        sheet.notes.append(f"Where no ruin was seen, the 95% upper limit is {number(max(limits))}.")


def _curves(sheet: Sheet, result: Json, by: str, costs: list[float]) -> None:
    sheet.title = f"Probability of ruin by {_LEVELS[by].label.lower()}"
    panel = sheet.panel(_LEVELS[by], RUIN)
    points = [cell for cell in result["points"] if cell["selling_cost"] in {*costs}] if by != "selling_cost" else []
    groups = {RUIN.label: result["points"]}
    if by != "selling_cost" and len(costs) > 1:
        groups = {
            f"Selling cost {number(cost, digits_for(costs))}": [cell for cell in points if cell["selling_cost"] == cost]
            for cost in costs
        }
    for (label, cells), pen in zip(groups.items(), PENS, strict=False):
        rows = Rows(cells, by)
        panel.curve(label, rows.x, rows.estimated("ruin_probability"), pen)
    panel.level("Never buying", result["base_ruin_probability"]["value"])
    if len(points) <= len(costs):
        return
    best = {cell["selling_cost"]: cell for cell in result["best"] if cell["selling_cost"] in costs}
    winners = [cell for cell in points if cell["selling_cost"] in best and cell[by] == best[cell["selling_cost"]][by]]
    tied = [cell for cell in points if cell["tied_with_best"]]
    for label, cells, marker in (("Best", winners, "*"), ("Tied with the best", tied, "o")):
        # A zero estimate is drawn at its upper limit.
        heights = [cell["ruin_probability"]["value"] or cell["ruin_probability"]["high"] for cell in cells]
        panel.mark(label, [cell[by] for cell in cells], heights, marker)
    sheet.notes += [_verdict(cell) for cell in best.values()]


def _verdict(best: Json) -> str:
    sale = "never sell" if best["sell"] is None else f"sell at {number(best['sell'], 4)}"
    return (
        f"Best at cost {number(best['selling_cost'], 4)}: buy below {number(best['buy'], 4)}, {sale}; "
        f"on fresh paths {_estimate(best['ruin_probability'])}."
    )


def _estimate(estimate: Json) -> str:
    return f"{number(estimate['value'])} (95%: {number(estimate['low'])} to {number(estimate['high'])})"
