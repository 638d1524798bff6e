"""The chart of a claims file's fits."""

from __future__ import annotations

from typing import TYPE_CHECKING

from service.charts.axis import Axis
from service.charts.numbers import number
from service.charts.rows import Json, Rows, plain
from service.charts.style import INK, PENS, Pen

if TYPE_CHECKING:
    from service.charts.sheet import Sheet

_MOST_FITS = 5


def tails(sheet: Sheet, result: Json) -> None:
    sheet.title = f"Fitted tails against {result['count']:,} claim{'s' * (result['count'] != 1)}"
    rows, fits = Rows(result["points"], "amount"), result["fits"]
    # A light tail falls to 1e-100 and would flatten the data, which end at one claim in `count`.
    tail = Axis("Probability of a larger claim", "log", least=0.03 / max(result["count"], 1), most=1)
    panel = sheet.panel(Axis("Claim amount", "log"), tail)
    for fit, pen in zip(fits[:_MOST_FITS], PENS, strict=False):
        name, behind = fit["family"].replace("_", " ").title(), fit["aic"] - fits[0]["aic"]
        label = f"{name} (best)" if fit is fits[0] else f"{name} (AIC +{number(round(behind, 1))})"
        values = plain(row["fitted_tails"][fit["family"]] for row in rows.rows)
        panel.curve(label, rows.x, values, pen._replace(width=2.2 if fit is fits[0] else 1.3))
    panel.curve("The claims", rows.x, rows.plain("empirical_tail"), Pen(INK), joined=False)
    if len(fits) > _MOST_FITS:
        sheet.notes.append(f"The best {_MOST_FITS} of {len(fits)} fits are shown.")
