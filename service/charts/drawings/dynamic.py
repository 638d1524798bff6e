"""Charts of a quota share that follows the surplus."""

from __future__ import annotations

from typing import TYPE_CHECKING

from service.charts.axis import CAPITAL, Axis
from service.charts.rows import Json, Rows
from service.charts.style import PENS, REFERENCE

if TYPE_CHECKING:
    from service.charts.sheet import Sheet

_SURPLUS = Axis("Surplus", "auto", least=0)
_RETENTION = Axis("Retention (share kept)", percent=True, least=0, most=1, includes=(0, 1))
_VALUE = Axis("Value (money × time)")
_GAIN = Axis("Gain over no reinsurance")
_DIFFUSION = "Diffusion approximation"
_POLICIES = {
    "optimal": ("Optimal policy", PENS[0]),
    "feedback": ("Feedback policy", PENS[1]),
    "fixed": ("Fixed retention", PENS[2]),
    "none": ("No reinsurance", PENS[3]),
}


def optimum(sheet: Sheet, result: Json) -> None:
    sheet.title = "Best retention and its value by surplus"
    rows = Rows(result["points"], "capital")
    retention, value = sheet.panel(_SURPLUS, _RETENTION), sheet.panel(_SURPLUS, _VALUE)
    jumps = any(rows.has(name) for name in ("jump_value", "feedback_value", "unreinsured_value"))
    label, pen = (_DIFFUSION, REFERENCE) if jumps else ("Diffusion", PENS[0])
    if jumps:
        best, best_pen = _POLICIES["optimal"]
        retention.curve(best, rows.x, rows.plain("jump_retention"), best_pen)
        value.curve(best, rows.x, rows.computed("jump_value", "jump_error"), best_pen)
        followed = rows.computed("feedback_value", "feedback_error")
        value.curve("Diffusion's policy, real claims", rows.x, followed, _POLICIES["feedback"][1])
        bare = rows.computed("unreinsured_value", "unreinsured_error")
        value.curve(_POLICIES["none"][0], rows.x, bare, _POLICIES["none"][1])
    retention.curve(label, rows.x, rows.plain("retention"), pen)
    value.curve(label, rows.x, rows.plain("value"), pen)
    retention.upright("Diffusion keeps all from", result["full_retention_from"])


def policies(sheet: Sheet, result: Json) -> None:
    sheet.title = "Reinsurance policies compared by simulation"
    value, gain, retention = (sheet.panel(CAPITAL, axis) for axis in (_VALUE, _GAIN, _RETENTION))
    for name, (label, pen) in _POLICIES.items():
        rows = Rows((row for row in result["points"] if row["policy"] == name), "capital")
        value.curve(label, rows.x, rows.estimated("value"), pen)
        gain.curve(label, rows.x, rows.estimated("gain"), pen)
        retention.curve(label, rows.x, rows.plain("retention"), pen)
    gain.level("", 0.0)
    rows = Rows({row["capital"]: row for row in result["points"]}.values(), "capital")
    value.curve(_DIFFUSION, rows.x, rows.plain("diffusion_value"), REFERENCE)
