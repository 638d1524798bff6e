"""Charts of the capital that a level of safety needs."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from service.charts.axis import RUIN, Axis
from service.charts.rows import Json, Rows
from service.charts.style import PENS, REFERENCE

if TYPE_CHECKING:
    from service.charts.sheet import Sheet


def minimum(sheet: Sheet, result: Json) -> None:
    sheet.title = "Minimum capital by accepted probability of ruin"
    rows = Rows(result["points"], "ruin_probability")
    panel = sheet.panel(replace(RUIN, label="Accepted probability of ruin"), Axis("Minimum capital", "auto", least=0))
    panel.curve("Minimum capital", rows.x, rows.computed("capital"))
    if rows.has("lundberg_capital"):
        panel.curve("By the Lundberg bound", rows.x, rows.plain("lundberg_capital"), REFERENCE)


def aggregate(sheet: Sheet, result: Json) -> None:
    sheet.title = "Value at risk of the aggregate loss"
    rows = Rows(result["points"], "level")
    level = Axis("Confidence level", "logit", percent=True, least=0, most=1)
    panel = sheet.panel(level, Axis("Amount", "auto"))
    panel.curve("Value at risk (VaR)", rows.x, rows.computed("value_at_risk"))
    panel.curve("Tail value at risk (TVaR)", rows.x, rows.computed("tail_value_at_risk", "tail_error"), PENS[1])
    panel.curve("Economic capital (VaR − mean)", rows.x, rows.computed("economic_capital"), PENS[2])
    panel.level("Mean", result["mean"])
