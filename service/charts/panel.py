"""One pair of axes. It collects what is to be shown, then chooses scales that can show it."""

from typing import NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from lundberg.numerics.arrays import Array, Indices
from service.charts.axis import HUGE, Axis
from service.charts.rows import ERROR, Values, column
from service.charts.style import DASH_DOT, DASHED, DOTTED, INK, MUTED, PENS, Pen

ZERO_LIMIT, OFF_SCALE = "Zero, drawn at its upper limit", "Zero, or below the scale"
_COLUMNS = 300
_MOST_MARKED, _MOST_BARS = 30, 8


class _Curve(NamedTuple):
    label: str
    x: Array
    y: Values
    pen: Pen
    joined: bool


class _Marks(NamedTuple):
    label: str
    x: Array
    y: Array
    marker: str
    colour: str


class Plot:
    """What a sheet needs of a panel."""

    def __init__(self, axes: Axes, x: Axis, y: Axis, caption: str) -> None:
        self.axes, self.x, self.y, self.caption = axes, x, y, caption
        self.key: dict[str, Artist] = {}
        self.notes: list[str] = []

    def finish(self, narrow: bool) -> None:
        """Draw it, and fill the key and the notes."""
        raise NotImplementedError

    def describe(self) -> str:
        """The panel in words, for those who cannot see it."""
        return f"{self.caption + ': ' if self.caption else ''}{self.y.label} against {self.x.label.lower()}."


def set_ticks(ruler: Ruler, ticks: list[float], labels: list[str]) -> None:
    ruler.set_ticks(ticks, labels)
    ruler.set_ticks([], minor=True)


class Panel(Plot):
    """Curves, with marks and reference lines. Nothing is left out in silence: see `notes` and the key."""

    def __init__(self, axes: Axes, x: Axis, y: Axis, caption: str = "") -> None:
        super().__init__(axes, x, y, caption)
        self.x_from = self
        """The panel whose horizontal axis this one repeats."""
        self._curves: list[_Curve] = []
        self._lines: list[Line2D] = []
        self._marks: list[_Marks] = []
        self._uprights: list[tuple[str, float]] = []
        self._spans: list[tuple[str, float, float]] = []
        self._levels: list[tuple[str, float]] = []

    def curve(self, label: str, x: Array, y: Values, pen: Pen = PENS[0], *, joined: bool = True) -> None:
        """Values against a rising x."""
        missing = int(np.isnan(y.value).sum())
        if missing == x.size:
            self.notes += [f"No values: {label}."] if missing else []
            return
        if missing:
            self.notes.append(f"{label}: no value at {missing:,} of {x.size:,} points.")
        self._curves.append(_Curve(label, x, y, pen, joined))

    def mark(self, label: str, x: list[float], y: list[float], marker: str = "*", colour: str = INK) -> None:
        if x:
            self._marks.append(_Marks(label, column(x), column(y), marker, colour))

    def upright(self, label: str, x: float | None) -> None:
        """A vertical line, whose place the key gives."""
        if x is not None:
            self._uprights.append((f"{label} {self.x.write(x)}", x))

    def level(self, label: str, y: float | None) -> None:
        """A horizontal line, whose height the key gives if it has a label."""
        if y is not None:
            self._levels.append((label and f"{label} {self.y.write(y)}", y))

    def span(self, label: str, low: float, high: float | None) -> None:
        self._spans.append((label, low, np.inf if high is None else high))

    def describe(self) -> str:
        ranges: dict[str, list[Array]] = {}
        for curve in self._curves:
            ranges.setdefault(curve.label, []).append(curve.y.value)
        parts = [
            f"{label}: from {self.y.write(np.nanmin(values))} to {self.y.write(np.nanmax(values))}."
            for label, values in ((label, np.concatenate(arrays)) for label, arrays in ranges.items())
        ]
        named = [item[0] for item in (*self._marks, *self._uprights, *self._levels) if item[0]]
        return " ".join([super().describe(), *parts, *(f"{label}." for label in dict.fromkeys(named))])

    def finish(self, narrow: bool) -> None:
        axes = self.axes
        if not self._curves and not self._marks:
            axes.text(0.5, 0.5, "No values to draw", ha="center", color=MUTED, transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
            return
        self._scale(narrow)
        for curve in self._curves:
            self._draw_curve(curve)
        self.key = dict(sorted(self.key.items(), key=lambda item: item[1] not in self._lines))
        self._draw_references()
        for marks in self._marks:
            self._draw_marks(marks)

    def _scale(self, narrow: bool) -> None:
        axes, curves = self.axes, self._curves
        if self.x_from is not self and self.x_from._curves:
            self.x, x_limits = self.x_from.x, self.x_from.axes.get_xlim()
        else:
            grid = np.concatenate([[], *(curve.x for curve in curves)])
            extra = np.concatenate([[x for _, x in self._uprights], *(marks.x for marks in self._marks)])
            grid = np.append(grid, _near(grid, extra))
            self.x = self.x.settled(grid)
            x_limits = self.x.limits(grid)
        heights = [curve.y.value for curve in curves] + [column(y for _, y in self._levels)]
        heights += [marks.y[(marks.x >= x_limits[0]) & (marks.x <= x_limits[1])] for marks in self._marks]
        highs = [curve.y.high for curve in curves]
        self.y = self.y.settled(np.concatenate(heights + highs))
        # On a log scale, a band that reaches far towards zero runs off the bottom instead of stretching the axis.
        lows = [curve.y.low[(self.y.scale == "linear") | (curve.y.low > curve.y.value / 100)] for curve in curves]
        # Around a constant, the axis must not close in on its rounding error.
        if (distinct := np.unique(np.concatenate(heights))).size == 1:
            heights.append(np.clip(distinct, -HUGE, HUGE) * (0.9, 1.1))
        y_limits = self.y.limits(np.concatenate(heights + highs + lows))
        axes.set(xscale=self.x.scale, yscale=self.y.scale)
        axes.set(xlim=x_limits, ylim=y_limits, autoscale_on=False)
        ticks = self.x.ticks(*x_limits, 5 if narrow else 9)
        set_ticks(axes.xaxis, *(self.x.ticks(*x_limits, 4) if sum(map(len, ticks[1])) > 56 else ticks))
        set_ticks(axes.yaxis, *self.y.ticks(*y_limits, 7))
        axes.grid(True)

    def _draw_curve(self, curve: _Curve) -> None:
        axes, pen = self.axes, curve.pen
        kept = self._thinned(curve)
        x, (value, low, high) = curve.x[kept], (part[kept] for part in curve.y[:3])
        bottom, top = axes.get_ylim()
        low, high = (np.clip(end, max(bottom, self.y.least), min(top, self.y.most)) for end in (low, high))
        sunk = value <= self.y.least if self.y.scale == "log" else np.zeros(x.shape, bool)
        shown = np.where(sunk, np.nan, np.minimum(value, self.y.most))
        beside = np.pad(np.isfinite(shown), 1)
        marked = (~beside[:-2] & ~beside[2:]) | (x.size <= _MOST_MARKED or not curve.joined or x[0] == x[-1])
        (line,) = axes.plot(x, shown, label=curve.label, color=pen.colour, linewidth=pen.width, zorder=3)
        self._lines.append(line)
        line.set_linestyle(pen.dashes if curve.joined else "none")
        if not curve.joined or (marked & np.isfinite(shown)).any():
            line.set(marker=pen.marker, markersize=3.5 if x.size > _MOST_BARS else 5, markevery=marked.tolist())
        # A lone point is hard to read off an axis, so the key gives its value.
        lone = curve.joined and x[0] == x[-1] and np.isfinite(value[0])
        self.key.setdefault(f"{curve.label}: {self.y.write(value[0], 4)}" if lone else curve.label, line)

        if curve.y.band:
            self._draw_band(curve, x, low, high)
        limited = sunk & (curve.y.high[kept] > self.y.least)
        self._draw_sunk(ZERO_LIMIT, x[limited], high[limited], pen.colour, "white")
        lost = sunk & ~limited
        self._draw_sunk(OFF_SCALE, x[lost], np.full(lost.sum(), bottom), pen.colour, pen.colour)

    def _draw_band(self, curve: _Curve, x: Array, low: Array, high: Array) -> None:
        axes, name, colour = self.axes, curve.y.band, curve.pen.colour
        bottom, top = self.y.position(column(axes.get_ylim()))
        bars = (np.unique(x).size <= _MOST_BARS and name != ERROR) or x[0] == x[-1]
        # A short bar hides behind its marker, and a thin band behind its line.
        if not (self.y.position(high) - self.y.position(low) > (top - bottom) / (35 if bars else 150)).any():
            self.notes.append(f"Where no band shows, the {name.lower()} is too small to see.")
        elif bars:
            axes.vlines(x, low, high, color=colour, linewidth=5, alpha=0.35, label=name, zorder=2)
            self.key.setdefault(name, Line2D([], [], color=MUTED, alpha=0.4, marker="|", ms=11, mew=5, ls="none"))
        else:
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, label=name, zorder=2)
            self.key.setdefault(name, Patch(color=MUTED, alpha=0.25, linewidth=0))

    def _draw_sunk(self, label: str, x: Array, y: Array, colour: str, face: str) -> None:
        if x.size:
            kept = self._distinct(x, y)
            (line,) = self.axes.plot(x[kept], y[kept], "v", color=colour, mfc=face, ms=5, label=label, zorder=4)
            line.set_clip_on(False)
            self.key.setdefault(label, line)

    def _draw_references(self) -> None:
        axes, (left, right) = self.axes, self.axes.get_xlim()
        for label, low, high in self._spans:
            if low < right and high > left:
                shade = axes.axvspan(max(low, left), min(high, right), color=PENS[2].colour, alpha=0.1, linewidth=0)
                self.key.setdefault(label, shade)
        for (label, x), dashes in zip(self._uprights, (DOTTED, DASHED, DASH_DOT), strict=False):
            line = axes.axvline(np.clip(x, left, right), color=MUTED, linestyle=dashes, linewidth=1.1, label=label)
            line.set_visible(left <= x <= right)
            self.key[label if left <= x <= right else f"{label} (off the chart)"] = Line2D(
                [], [], color=MUTED, linestyle=dashes, linewidth=1.1
            )
        for label, y in self._levels:
            line = axes.axhline(max(y, axes.get_ylim()[0]), color=MUTED, linewidth=0.9, label=label)
            self.key |= {label: line} if label else {}

    def _draw_marks(self, marks: _Marks) -> None:
        left, right = self.axes.get_xlim()
        inside = (marks.x >= left) & (marks.x <= right) & np.isfinite(marks.y)
        x, y = marks.x[inside], np.clip(marks.y[inside], *self.axes.get_ylim())
        kept = self._distinct(x, y)
        (line,) = self.axes.plot(x[kept], y[kept], marks.marker, color=marks.colour, label=marks.label, zorder=5)
        if marks.marker == "*":
            line.set(markersize=15, markeredgecolor="white", markeredgewidth=0.8, zorder=6)
        else:
            line.set(markersize=8 if marks.marker == "o" else 6, markerfacecolor="none", markeredgewidth=1.1)
        line.set_clip_on(False)
        self.key.setdefault(marks.label if x.size else f"{marks.label} (off the chart)", line)

    def _cells(self, axis: Axis, limits: tuple[float, float], values: Array, count: int) -> Array:
        low, high = axis.position(column(limits))
        return np.floor((axis.position(values) - low) / (high - low) * count)

    def _distinct(self, x: Array, y: Array) -> Indices:
        """The indices of one point for each spot on the panel."""
        across, up = self._cells(self.x, self.axes.get_xlim(), x, 120), self._cells(self.y, self.axes.get_ylim(), y, 50)
        return np.sort(np.unique(across * 1000 + np.nan_to_num(up), return_index=True)[1])

    def _thinned(self, curve: _Curve) -> Indices:
        """The indices of the ends, and in each narrow column of the panel, those of the extremes and of one null."""
        if curve.x.size <= 2 * _COLUMNS:
            return np.arange(curve.x.size)
        if not curve.joined:
            return self._distinct(curve.x, curve.y.value)
        cells, y = self._cells(self.x, self.axes.get_xlim(), curve.x, _COLUMNS), curve.y
        starts = np.unique(cells, return_index=True)[1]
        keys = (y.value, -y.value, y.low, -y.high, ~np.isnan(y.value))
        return np.unique(np.concatenate([[0, cells.size - 1], *(np.lexsort((key, cells))[starts] for key in keys)]))


def _near(grid: Array, extra: Array) -> Array:
    """Those of some further places that the axis can take in without crowding the grid."""
    width = np.ptp(grid) if grid.size else 0.0
    return extra[(extra >= grid.min() - width) & (extra <= grid.max() + width)] if width else extra
