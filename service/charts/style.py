"""Colours, after Okabe and Ito's set for colour-blind readers, and the line styles that back them up in grey."""

from typing import Any, NamedTuple

INK, MUTED, RULE, ALERT = "#1f2328", "#59636e", "#e4e7eb", "#a33500"
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"


class Pen(NamedTuple):
    colour: str
    dashes: Any = "-"
    marker: str = "o"
    width: float = 1.7


DASHED, DOTTED, DASH_DOT = (0, (4, 2)), (0, (1, 1.5)), (0, (5, 1.5, 1, 1.5))
PENS = (
    Pen(BLUE),
    Pen(VERMILION, DASHED, "s"),
    Pen(GREEN, DASH_DOT, "D"),
    Pen(PURPLE, DOTTED, "^"),
    Pen(ORANGE, (0, (8, 2)), "P"),
    Pen(SKY, (0, (2, 1)), "p"),
)
REFERENCE = Pen(MUTED, DASHED, "d", 1.2)

SETTINGS: dict[str, Any] = {
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.labelpad": 6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "hatch.linewidth": 0.8,
    "svg.fonttype": "none",
    "svg.hashsalt": "lundberg",
}
