"""Charts of ruin against capital."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from service.charts.axis import CAPITAL, RUIN, Axis
from service.charts.numbers import number
from service.charts.rows import Json, Rows, column, plain
from service.charts.style import BLUE, DASHED, DOTTED, INK, MUTED, PENS, VERMILION, Pen

if TYPE_CHECKING:
    from service.charts.sheet import Sheet

_MOST_PATHS = 30
_APPROXIMATIONS = {
    "cramer_lundberg": ("Cramér–Lundberg", PENS[0]),
    "de_vylder": ("De Vylder", PENS[1]),
    "beekman_bowers": ("Beekman–Bowers", PENS[2]),
    "diffusion": ("Diffusion", PENS[3]),
    "heavy_tail": ("Heavy-tail limit", PENS[4]),
    "lundberg_bound": ("Lundberg bound", Pen(INK, DASHED, "_", 1.1)),
    "upper_bound": ("Upper bound", Pen(MUTED, "-", "1", 0.9)),
    "lower_bound": ("Lower bound", Pen(MUTED, DOTTED, "2", 1.1)),
}


def probability(sheet: Sheet, result: Json) -> None:
    sheet.title = "Probability of ruin by initial capital"
    rows, panel = Rows(result["points"], "capital"), sheet.panel(CAPITAL, RUIN)
    panel.curve(RUIN.label, rows.x, rows.computed("ruin_probability"))
    if rows.has("oscillation_probability"):
        part = rows.computed("oscillation_probability", "oscillation_error")
        panel.curve("Of which by oscillation", rows.x, part, PENS[1])


def approximations(sheet: Sheet, result: Json) -> None:
    sheet.title = "Bounds and approximations of the probability of ruin"
    rows, panel = Rows(result["points"], "capital"), sheet.panel(CAPITAL, replace(RUIN, most=1e3))
    for name, (label, pen) in _APPROXIMATIONS.items():
        if rows.has(name):
            panel.curve(label, rows.x, rows.plain(name), pen)
    if absent := [label for name, (label, _) in _APPROXIMATIONS.items() if not rows.has(name)]:
        sheet.notes.append(f"Not applicable: {', '.join(absent)}.")
    if result["adjustment_coefficient"] is not None:
        sheet.notes.append(f"Adjustment coefficient: {number(result['adjustment_coefficient'], 4)}.")


def target(sheet: Sheet, result: Json) -> None:
    rows = Rows(result["points"], "capital")
    targets, chances = ({row[name] for row in rows.rows} for name in ("target", "probability"))
    # The one that was given is the same in every row, and never null.
    if len(chances) == 1 and None not in chances and (len(targets) > 1 or None in targets):
        sheet.title = f"Highest target reached before ruin with probability {number(chances.pop(), 10)}"
        axis = Axis("Target", "auto", least=0)
        sheet.panel(CAPITAL, axis).curve(axis.label, rows.x, rows.computed("target"))
        return
    goal = number(targets.pop(), 6) if len(targets) == 1 and None not in targets else "the target"
    sheet.title = f"Probability of reaching {goal} before ruin"
    axis = Axis("Probability of reaching the target", "auto", least=0, most=1)
    # A single row does not say which of the two was computed, and so whose error it holds.
    values = rows.computed("probability") if len(set(rows.x)) > 1 else rows.plain("probability")
    sheet.panel(CAPITAL, axis).curve(axis.label, rows.x, values)


def simulated(sheet: Sheet, result: Json) -> None:
    sheet.title = "Simulated probability of ruin by initial capital"
    rows = Rows(result["points"], "capital")
    sheet.panel(CAPITAL, RUIN).curve(RUIN.label, rows.x, rows.estimated("ruin_probability"))
    if paths := result["sample_paths"]:
        shown = paths[:_MOST_PATHS]
        count = f"{len(shown)}" if len(shown) == len(paths) else f"The first {len(shown)} of {len(paths):,}"
        caption = f"{count} sample path{'s' * (len(paths) > 1)} from a capital of {number(paths[0]['surplus'][0], 4)}"
        panel = sheet.panel(Axis("Time", least=0), Axis("Surplus"), caption)
        for path in sorted(shown, key=lambda path: path["ruined"]):
            label, colour = ("A ruined path", VERMILION) if path["ruined"] else ("A surviving path", BLUE)
            pen = Pen(colour, marker="" if len(path["time"]) > 1 else "o", width=0.9 if len(shown) <= 10 else 0.6)
            panel.curve(label, column(path["time"]), plain(path["surplus"]), pen)
        ruined = [path for path in shown if path["ruined"]]
        panel.mark("Ruin", [path["time"][-1] for path in ruined], [path["surplus"][-1] for path in ruined], "x")
        panel.level("", 0.0)
