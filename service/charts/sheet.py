"""The page of a chart: a title, panels under their keys, notes, and a footer with the method and the warnings."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D

from lundberg.numerics.arrays import Array
from service.charts.axis import Axis
from service.charts.heat import ColourScale, HeatMap
from service.charts.panel import Panel, Plot
from service.charts.rows import Cells, Json
from service.charts.style import ALERT, INK, MUTED

# Lengths are in inches. Text is measured by its count of characters: a browser may draw it in another font.
_WIDTH, _EDGE, _LINE, _CHARACTER = 8.0, 0.2, 0.19, 0.084
_KEY_CHARACTER, _KEY_HANDLE = 0.066, 0.6
_FOOTER_CHARACTERS = 118


class Sheet:
    def __init__(self, result: Json) -> None:
        self.figure = Figure(facecolor="white")
        self.title = ""
        self.plots: list[Plot] = []
        self.notes = [] if result["points"] else ["The result has no points."]
        self._result = result
        self._colours: ColourScale | None = None
        self._from_top = Affine2D()
        self._inches = self._from_top + self.figure.dpi_scale_trans
        self._depth = _EDGE

    def panel(self, x: Axis, y: Axis, caption: str = "") -> Panel:
        """A panel under the others. It lines up with the first if it has the same horizontal axis."""
        panel = Panel(self.figure.add_axes((0, 0, 1, 1)), x, y, caption)
        if self.plots and isinstance(first := self.plots[0], Panel) and first.x == x:
            panel.x_from = first
        self.plots.append(panel)
        return panel

    def heat_map(self, x: Axis, y: Axis, caption: str, cells: Cells) -> None:
        """A map beside the others, in the colours that `colour_by` has set."""
        assert self._colours
        self.plots.append(HeatMap(self.figure.add_axes((0, 0, 1, 1)), x, y, caption, cells, self._colours))

    def colour_by(self, label: str, values: Array) -> None:
        self._colours = ColourScale(label, values)

    @property
    def footer(self) -> list[str]:
        """The method, then the warnings if there are any."""
        result = self._result
        paths = f"; {result['paths']:,} paths" if "paths" in result else ""
        codes = ", ".join(dict.fromkeys(warning["code"] for warning in result["warnings"]))
        return [f"Method: {result['method']}{paths}.", *([f"Warnings: {codes}."] if codes else [])]

    def describe(self) -> str:
        return " ".join([*(plot.describe() for plot in self.plots), *self.notes, *self.footer])

    def finish(self) -> None:
        """Draw the panels and lay out the page from the top down. Its height follows from what it holds."""
        columns = 2 if self._colours and len(self.plots) > 1 else 1
        for plot in self.plots:
            plot.finish(narrow=columns > 1)
        self.notes = list(dict.fromkeys([*self.notes, *(note for plot in self.plots for note in plot.notes)]))

        self._write(self.title, _EDGE, 70, size=13, weight="bold", color=INK)
        self._depth += 0.16
        boxes = self._place_plots(columns)
        for note in self.notes:
            self._write(note, _EDGE, _FOOTER_CHARACTERS, size=8.5, color=MUTED)
        method, *warnings = self.footer
        self._write(method, _EDGE, _FOOTER_CHARACTERS, size=8.5, color=MUTED)
        for text in warnings:
            self._write(text, _EDGE, 96, size=8.5, weight="bold", color=ALERT)

        height = round(self._depth + _EDGE / 2, 1)
        self.figure.set_size_inches(_WIDTH, height)
        for axes, (left, top, wide, high) in zip(self.figure.axes, boxes, strict=True):
            axes.set_position((left / _WIDTH, 1 - (top + high) / height, wide / _WIDTH, high / height))
        # Text and keys were placed in inches from the top left corner.
        self._from_top.translate(0, height)

    def _place_plots(self, columns: int) -> list[tuple[float, float, float, float]]:
        plots = self.plots
        rows = [plots[at : at + columns] for at in range(0, len(plots), columns)]
        high = 3.7 if len(plots) == 1 else 2.4 if len(rows) == 2 or columns > 1 else 2.0
        titles = {plot: textwrap.fill(plot.y.title, int(high / 0.068)) for plot in plots}
        margin = _EDGE + 0.38 + 0.16 * max(title.count("\n") for title in titles.values())
        left = margin + max(_label_width(plot.axes) for plot in plots)
        right, bar = _WIDTH - 0.4, None
        if self._colours:
            self._colours.draw(bar := self.figure.add_axes((0, 0, 1, 1)))
            right = _WIDTH - _EDGE - 0.75 - _label_width(bar)
        gap = left - _EDGE - 0.1
        wide = (right - left - gap * (columns - 1)) / columns
        boxes, listed = [], set[str]()
        for row in rows:
            if not self._colours:
                self._captions(row, left, 0, 80)
            key = {label: handle for plot in (plots if bar else row) for label, handle in plot.key.items()}
            # A key is given once, and not at all for a lone curve that the axis names.
            if not set(key) <= listed | {row[0].y.label}:
                self._key(key, left)
            listed |= set(key)
            if self._colours:
                self._captions(row, left, wide + gap, int(wide / 0.074))
            for at, plot in enumerate(row):
                plot.axes.set(xlabel=plot.x.title, ylabel="" if at else titles[plot])
                plot.axes.yaxis.set_label_coords((margin - 0.22 - left) / wide, 0.5)
                boxes.append((left + at * (wide + gap), self._depth, wide, high))
            self._depth += high + 0.68
        return boxes + ([(right + 0.2, boxes[0][1], 0.16, high)] if bar else [])

    def _captions(self, row: list[Plot], left: float, pitch: float, characters: int) -> None:
        top = deepest = self._depth
        for at, plot in enumerate(row):
            self._depth = top
            self._write(plot.caption, left + at * pitch, characters, size=9.5, color=INK)
            deepest = max(deepest, self._depth)
        self._depth = deepest + (0.04 if deepest > top else 0)

    def _key(self, key: dict[str, Artist], left: float) -> None:
        widths = np.array([_KEY_HANDLE + _KEY_CHARACTER * len(label) for label in key])
        columns = next(
            (
                count
                for count in range(min(len(key), 4), 1, -1)
                if sum(part.max() for part in np.array_split(widths, count)) <= _WIDTH - left
            ),
            1,
        )
        self.figure.legend(
            list(key.values()),
            list(key),
            loc="upper left",
            bbox_to_anchor=(left, -self._depth),
            bbox_transform=self._inches,
            ncols=columns,
            borderpad=0,
            borderaxespad=0,
            columnspacing=1.4,
            handlelength=2.4,
            handletextpad=0.6,
        )
        self._depth += _LINE * -(-len(key) // columns) + 0.08

    def _write(self, text: str, left: float, characters: int, **font: Any) -> None:
        for line in textwrap.wrap(text, characters):
            self._depth += font["size"] / 72 * 1.4
            self.figure.text(left, 0.05 - self._depth, line, transform=self._inches, **font)


def _label_width(axes: Axes) -> float:
    """Room for the labels of the vertical axis."""
    formatter = axes.yaxis.get_major_formatter()
    return _CHARACTER * max(map(len, formatter.format_ticks(list(axes.get_yticks()))), default=0)
