"""Heat maps of a probability. They are drawn as one shape a shade, so that a large grid stays small and sharp."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from lundberg.numerics.arrays import Array, Indices
from service.charts.axis import TINY, Axis
from service.charts.numbers import digits_for
from service.charts.panel import Plot, set_ticks
from service.charts.rows import Cells, column
from service.charts.style import INK, VERMILION

BEST, TIED, ZERO = "Best", "Tied with the best", "No ruin seen"
SHADES = [to_hex(colour) for colour in colormaps["YlGnBu"](np.linspace(0.06, 1, 24))]
_ZERO_SHADE = "#e3cfe6"
_MOST_RULED = 25


class ColourScale:
    """One scale for all maps of a sheet. Zero has a colour apart."""

    def __init__(self, label: str, values: Array) -> None:
        positive = np.maximum(values[values > 0], 1e6 * TINY)
        low, high = (positive.min(), positive.max()) if positive.size else (0.0, 1.0)
        self.axis = Axis(label, "log" if high > 10 * low > 0 else "linear", most=1).settled(positive)
        self.limits = (low, high) if high > low * (1 + 1e-9) else (0.9 * low, min(1.1 * high, 1.0))

    def shade(self, values: Array) -> Array:
        low, high = self.axis.position(column(self.limits))
        return np.clip((self.axis.position(values) - low) / (high - low) * len(SHADES), 0, len(SHADES) - 1) // 1

    def draw(self, axes: Axes) -> None:
        edges = (np.linspace if self.axis.scale == "linear" else np.geomspace)(*self.limits, len(SHADES) + 1)
        for low, high, shade in zip(edges[:-1], edges[1:], SHADES, strict=True):
            axes.add_artist(Rectangle((0, low), 1, high - low, color=shade, linewidth=0.3))
        axes.set(yscale=self.axis.scale, ylim=self.limits, xticks=[], ylabel=self.axis.title, frame_on=False)
        axes.yaxis.tick_right()
        axes.yaxis.set_label_position("right")
        set_ticks(axes.yaxis, *self.axis.ticks(*self.limits, 6))


class HeatMap(Plot):
    """Cells of equal size, whatever the spacing of the grid."""

    def __init__(self, axes: Axes, x: Axis, y: Axis, caption: str, cells: Cells, scale: ColourScale) -> None:
        super().__init__(axes, x, y, caption)
        self._cells, self._scale = cells, scale

    def finish(self, narrow: bool) -> None:
        axes, cells = self.axes, self._cells
        (xs, across), (ys, up) = (np.unique(values, return_inverse=True) for values in (cells.x, cells.y))
        shades = np.where(cells.value > 0, self._scale.shade(cells.value), -1)
        for shade in np.unique(shades).astype(int):
            colour = _ZERO_SHADE if shade < 0 else SHADES[shade]
            shape = _shape(across[shades == shade], up[shades == shade])
            patch = PathPatch(shape, color=colour, linewidth=0.3, label=ZERO if shade < 0 else "")
            axes.add_artist(patch)
            self.key |= {ZERO: patch} if shade < 0 else {}
        if max(xs.size, ys.size) <= _MOST_RULED:
            axes.vlines(np.arange(1, xs.size) - 0.5, -0.5, ys.size, color="white", linewidth=0.6)
            axes.hlines(np.arange(1, ys.size) - 0.5, -0.5, xs.size, color="white", linewidth=0.6)
        place = [np.searchsorted(xs, cells.best[0])], [np.searchsorted(ys, cells.best[1])]
        star = Line2D(*place, color=INK, marker="*", ms=15, mec="white", ls="none", label=BEST, clip_on=False, zorder=5)
        self.key[BEST] = axes.add_line(star)
        if cells.tied.any():
            shape = _shape(across[cells.tied], up[cells.tied])
            hatched = PathPatch(shape, facecolor="none", edgecolor=VERMILION, hatch="///", linewidth=0, label=TIED)
            self.key[TIED] = axes.add_artist(hatched)
        for ruler, axis, values, room in ((axes.xaxis, self.x, xs, 30 if narrow else 64), (axes.yaxis, self.y, ys, 0)):
            digits = min(digits_for(values.tolist()), 12)
            labels = [axis.write(value, digits) for value in values]
            most = max(room // (max(map(len, labels)) + 1), 2) if room else 11
            places = _roundest(labels, most)
            set_ticks(ruler, list(places), [labels[at] for at in places])
        axes.set(xlim=(-0.5, xs.size - 0.5), ylim=(-0.5, ys.size - 0.5))

    def describe(self) -> str:
        value, axis = self._cells.value, self._scale.axis
        return (
            f"{self.caption}. Heat map of the {axis.label.lower()} by {self.x.label.lower()} and "
            f"{self.y.label.lower()}, from {axis.write(value.min())} to {axis.write(value.max())}."
        )


def _roundest(labels: list[str], most: int) -> range:
    """At most so many evenly spaced places, chosen for short labels."""
    count = len(labels)
    stride = next(step for power in range(9) for lead in (1, 2, 5) if (step := lead * 10**power) * most >= count)
    choices = (range(first, count, stride) for first in range(stride))
    return min(choices, key=lambda places: sum(len(labels[at].replace("0", "")) for at in places) / len(places))


def _shape(across: Indices, up: Indices) -> Path:
    """The cells as one path, with neighbours in a column joined."""
    order = np.lexsort((up, across))
    across, up = across[order], up[order]
    first = np.flatnonzero(np.append(True, (np.diff(across) != 0) | (np.diff(up) > 1)))
    left, bottom, top = across[first] - 0.5, up[first] - 0.5, up[np.append(first[1:], up.size) - 1] + 0.5
    corners = np.array([[left, bottom], [left + 1, bottom], [left + 1, top], [left, top]])
    return Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
