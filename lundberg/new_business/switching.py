"""Free switching: φ' is the smaller of the slopes with and without the extra business."""

import math
from typing import NamedTuple

import numpy as np

from lundberg.new_business.mesh import NEGLIGIBLE, History, Ladder, Profile, Stretch, carried, joined, next_cells
from lundberg.numerics.arrays import Array, Indices, Mask

# Slopes this close count as equal, and then the extra business is not held.
_TIE = 1e-10
_MOST_SPLITS = 48
_PARTS = np.linspace(0, 1, 9)
# Switches are sought until ruin is this much less likely than at any capital asked, or this many times as far out.
_FAINT = 1e-13
_FAR = 2.0**32


class Switching(NamedTuple):
    ruin: Array
    hold: list[tuple[float, float]]
    """The last interval may end at infinity."""

    @property
    def last_switch(self) -> float:
        return max((end for interval in self.hold for end in interval if math.isfinite(end)), default=0.0)


def free_switching(base: Ladder, merged: Ladder, capital: Array, count: int, settled: float = math.inf) -> Switching:
    """On a mesh of `count` cells a span. One business is profitable. No switch lies beyond `settled`."""
    first_span, top = 8 * min(base.scale, merged.scale), float(capital.max())
    far = max(top, min(settled, _FAR * max(top, base.scale, merged.scale)))
    history, bend, mark = None, 0.0, 0.0
    pieces: list[tuple[Stretch, Mask]] = []
    while True:
        history, bend = _extend(base, merged, history, first_span, count, 4 * bend, pieces)
        rest = min(history.remainder(ladder) for ladder in (base, merged) if ladder.profitable)
        if history.span >= top and not mark:
            mark = rest
        if history.span >= far or rest < max(_FAINT * mark, NEGLIGIBLE):
            break
    stretch, held = joined([piece for piece, _ in pieces]), np.concatenate([held for _, held in pieces])

    def forcing(low: Array, high: Array, cell: Indices) -> Array:
        return np.where(held[cell], merged.between(low, high), base.between(low, high))

    ruin = (Profile(stretch, forcing).above(capital) + rest) / (1 + stretch.rises.sum() + rest)
    ends = np.append(stretch.edges[:-1], math.inf)[np.flatnonzero(np.diff(held, prepend=False, append=False))]
    return Switching(ruin, list(zip(ends[::2].tolist(), ends[1::2].tolist(), strict=True)))


def _extend(
    base: Ladder,
    merged: Ladder,
    history: History | None,
    first_span: float,
    count: int,
    bend: float,
    pieces: list[tuple[Stretch, Mask]],
) -> tuple[History, float]:
    """Solve the next span and add it to `pieces`. `bend` is the change over a cell of the gap between the slopes."""
    span, known, edges = next_cells(history, first_span, count)
    new = len(edges) - 1
    both = [ladder.cells(span, count) for ladder in (base, merged)]
    kernels, forcing = np.array([cells.kernel for cells in both]), np.array([cells.area[-new:] for cells in both])
    given = forcing + np.array([carried(kernel, known) for kernel in kernels])
    backward = np.ascontiguousarray(kernels[:, new - 1 : 0 : -1])
    own_idle, own_held = kernels[:, 0].tolist()
    tails = merged.intensity * merged.claims.tail(edges) - base.intensity * base.claims.tail(edges)
    swings, forced_gaps = (np.abs(np.diff(tails)) * span / count).tolist(), (forcing[1] - forcing[0]).tolist()
    rises, smooth, held = np.zeros(new), np.empty((2, new)), np.zeros(new, dtype=bool)
    splits: dict[int, tuple[Stretch, Mask]] = {}
    # In these cells the last two gaps between the slopes do not predict the next.
    rough = np.diff(merged.claims.kinks.searchsorted(edges, side="right")) > 0
    rough[1:] |= rough[:-1]
    rough[0] |= span / count < merged.scale
    last_gap, last_whole, attempts = 0.0, math.nan, 0
    for cell in range(new):
        idle, busy = (given[:, cell] + backward[:, new - 1 - cell :] @ rises[:cell]).tolist()
        without = idle / (1 - own_idle) if own_idle < 1 else math.inf
        with_it = busy / (1 - own_held) if own_held < 1 else math.inf
        held[cell] = holds = with_it < without * (1 - _TIE)
        rise = with_it if holds else without
        smooth[0, cell], smooth[1, cell] = idle, busy = idle + own_idle * rise, busy + own_held * rise
        gap = busy - idle - forced_gaps[cell]
        bend, last_gap = gap - last_gap if cell else bend, gap
        doubt = 0.5 * abs(bend) + swings[cell] if rough[cell] else 0.6 * abs(busy - idle - last_whole)
        last_whole = busy - idle
        if abs(busy - idle) < doubt and doubt > _TIE * rise > NEGLIGIBLE and attempts < _MOST_SPLITS:
            attempts += 1
            means = smooth[:, cell] - forcing[:, cell]
            piece, chosen = _split(base, merged, edges[cell], edges[cell + 1], means, bend)
            if (chosen != holds).any():
                change = (piece.rises.sum() - rise) / (1 - (own_held if holds else own_idle))
                if abs(change) < rise / 2:
                    extra = (rise + change - piece.rises.sum()) * np.diff(piece.edges) * count / span
                    splits[cell] = piece._replace(rises=piece.rises + extra, smooth=piece.smooth + extra), chosen
                    rise += change
        rises[cell] = rise
    smooth -= forcing
    bends = np.asarray(np.gradient(smooth, axis=1))
    whole = rises, np.where(held, smooth[1], smooth[0]), np.where(held, bends[1], bends[0])
    start = 0
    for stop in [*splits, new]:
        pieces.append((Stretch(edges[start : stop + 1], *(part[start:stop] for part in whole)), held[start:stop]))
        if stop in splits:
            piece, chosen = splits[stop]
            widths = np.diff(piece.edges) * count / span
            tilt = bends[0, stop] * (np.cumsum(widths) - widths / 2 - 0.5) * widths
            tilted = Stretch(piece.edges, piece.rises + tilt, piece.smooth + tilt, piece.bends)
            pieces.append((tilted, chosen))
        start = stop + 1
    return History(span, np.append(known, rises)), bend


def _split(base: Ladder, merged: Ladder, low: float, high: float, means: Array, bend: float) -> tuple[Stretch, Mask]:
    """A cell in which the choice may change, cut at the claims' kinks and where the slopes cross."""
    width, kinks = high - low, merged.claims.kinks
    inner = kinks[kinks.searchsorted(low + 1e-9 * width) : kinks.searchsorted(high - 1e-9 * width)]
    edges = np.unique(np.concatenate([low + width * _PARTS[:-1], [high], inner[:: len(inner) // 64 + 1]]))

    def gap(at: Array) -> Array:
        direct = merged.intensity * merged.claims.tail(at) - base.intensity * base.claims.tail(at)
        return np.asarray(width * direct + means[1] - means[0] + bend * ((at - low) / width - 0.5))

    steps = np.diff(edges)
    left, right = gap(edges[:-1] + 1e-6 * steps), gap(edges[1:] - 1e-6 * steps)
    crossing = np.sign(left) * np.sign(right) < 0
    edges = np.union1d(edges, edges[:-1][crossing] + (steps * left)[crossing] / (left - right)[crossing])
    middles, shares = (edges[:-1] + edges[1:]) / 2, np.diff(edges) / width
    held = gap(middles) < 0
    smooth = shares * np.where(held, means[1] + bend * ((middles - low) / width - 0.5), means[0])
    forcing = np.where(held, merged.between(edges[:-1], edges[1:]), base.between(edges[:-1], edges[1:]))
    return Stretch(edges, smooth + forcing, smooth, np.zeros(len(smooth))), held
