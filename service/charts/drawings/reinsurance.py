"""Charts of treaties that stay fixed: the retention, the split of a system and the plan for a target."""

from __future__ import annotations

from typing import TYPE_CHECKING

from service.charts.axis import RUIN, Axis
from service.charts.numbers import number
from service.charts.rows import Json, Rows, Values

if TYPE_CHECKING:
    from service.charts.sheet import Sheet

_OBJECTIVES = {
    "adjustment_coefficient": Axis("Adjustment coefficient", least=0),
    "ruin_probability": RUIN,
    "capital": Axis("Minimum capital", "auto", least=0),
}


def retention(sheet: Sheet, result: Json) -> None:
    rows, best = Rows(result["points"], "retention"), result["optimum"]
    objective = _OBJECTIVES[result["objective"]]
    sheet.title = f"{objective.label} by retention"
    panel = sheet.panel(Axis("Retention", "auto", least=0), objective)
    panel.curve(objective.label, rows.x, rows.computed("value"))
    panel.upright("Break-even retention", result["break_even_retention"] or None)
    if best["retention"] is None:
        panel.level("Best: no reinsurance,", best["value"])
    elif best["value"] is None:
        panel.upright("Best retention", best["retention"])
    else:
        label = f"Best: {number(best['value'])} at retention {number(best['retention'])}"
        panel.mark(label, [best["retention"]], [best["value"]])


def system(sheet: Sheet, result: Json) -> None:
    sheet.title = "Safety of insurer and reinsurer together, by threshold"
    rows, threshold = Rows(result["points"], "threshold"), Axis("Threshold above which claims are ceded", least=0)
    decay = sheet.panel(threshold, Axis("Decay rate per claim", least=0), "A higher decay rate is safer")
    premium = sheet.panel(threshold, Axis("Ceded premium rate", least=0))
    for panel, name in ((decay, "decay_rate"), (premium, "ceded_premium_rate")):
        panel.curve(panel.y.label, rows.x, rows.plain(name))
        panel.upright("All premium ceded below", result["lower_threshold"])
        panel.upright("None ceded from", result["upper_threshold"])
        for label, split, marker in (("Safest", result["optimum"], "*"), ("Meets the target", result["target"], "D")):
            if split:
                panel.mark(
                    f"{label}: threshold {number(split['threshold'])}", [split["threshold"]], [split[name]], marker
                )
    decay.level("One merged company", result["merged_decay_rate"])


def target_plan(sheet: Sheet, result: Json) -> None:
    sheet.title = "Surplus under the cheapest plan for the target"
    rows = Rows(result["points"], "period")
    mean, sd = rows["expected_surplus"], rows["surplus_sd"]
    panel = sheet.panel(Axis("Period (claims so far)", least=0, whole=True), Axis("Surplus"))
    panel.curve("Expected surplus", rows.x, Values(mean, mean - sd, mean + sd, "Range of ± one standard deviation"))
    panel.level("", 0.0)
    kept = "unlimited" if result["retention"] is None else number(result["retention"])
    ruin = "" if result["ruin_probability"] is None else f"; probability of ruin {number(result['ruin_probability'])}"
    sheet.notes.append(
        f"Retention {kept}; injection {number(result['injection'])} a period; "
        f"expected final surplus {number(result['expected_final_surplus'])}{ruin}."
    )
