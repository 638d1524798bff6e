"""A ruin curve pieced together from transform inversions, each on a span of capital of its own."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lundberg.budget import seconds_left
from lundberg.numerics.arrays import UNDERFLOW, Array, Bounded
from lundberg.numerics.laplace import EDGE_CELLS
from lundberg.ruin.curve import RuinCurve

FEWEST_CELLS = 512
MOST_CELLS = 2**17
_NEAREST_CELL = 24


def _reach(cells: int) -> float:
    """The share of a span that is clear of its end."""
    return 1 - EDGE_CELLS / cells


class Piece(NamedTuple):
    """The curve solved on [0, span]."""

    span: float
    cells: int
    at: Callable[[Array], Bounded]
    floor: Callable[[Array], Array]
    """The part of the error that more cells would not reduce."""


class SpannedCurve(RuinCurve):
    """Takes the largest capital that is not yet accurate enough, and solves a new span for it or refines the old.

    So the cost follows the logarithm of the range of capitals, and not their size.
    """

    first_cells = FEWEST_CELLS

    def __init__(self) -> None:
        self._pieces: list[Piece] = []

    @abstractmethod
    def solve(self, span: float, cells: int) -> Piece:
        """The curve on [0, span], with at least this many cells."""

    @abstractmethod
    def known(self, capital: Array) -> Bounded:
        """What bounds alone say. They must settle capitals at or very near zero."""

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        best = self.known(capital)
        for piece in self._pieces:
            _improve(best, piece, capital)
        waiting = capital > 0
        while (waiting := waiting & ~best.meets(tolerance)).any():
            worst = np.flatnonzero(waiting)[capital[waiting].argmax()]
            plan = self._plan(capital[worst], capital[waiting].min(), tolerance)
            if seconds_left() < 0:
                break
            if plan is None:
                waiting[capital == capital[worst]] = False
                continue
            self._pieces.append(self.solve(*plan))
            _improve(best, self._pieces[-1], capital)
        value = np.where(best.value > UNDERFLOW, np.minimum(best.value, 1.0), 0.0)
        return Bounded(value, np.maximum(best.error, UNDERFLOW))

    def _plan(self, capital: float, least: float, tolerance: float) -> tuple[float, int] | None:
        """The span and cells to try next for this capital; None when nothing more can be gained.

        `least` is the least capital that still waits.
        """
        near = [piece for piece in self._pieces if 0.5 < capital / piece.span <= _reach(piece.cells)]
        if not near:
            # A span serves capitals down to about an eighth of it. More cells reach further, and save a whole solve.
            cells = self.first_cells if capital < 8 * least else 3 * self.first_cells // 2
            return capital / (0.99 * _reach(cells)), cells
        piece, point = min(near, key=lambda piece: (piece.span, -piece.cells)), np.array([capital])
        (value,), (error,) = piece.at(point)
        floor = piece.floor(point)[0]
        if error > 3 * floor:
            factor = 2 if error < 8 * tolerance * abs(value) else 4
            return (piece.span, min(factor * piece.cells, MOST_CELLS)) if piece.cells < MOST_CELLS else None
        # Rounding is least, beside the curve, at the end of a span: move that end nearer.
        gap = (1 - capital / piece.span) / 3
        cells = max(2 ** math.ceil(math.log2(1.01 * EDGE_CELLS / gap)), self.first_cells)
        return (capital / (1 - gap), cells) if cells <= MOST_CELLS // 8 else None


def _improve(best: Bounded, piece: Piece, capital: Array) -> None:
    share = capital / piece.span
    served = np.flatnonzero((share <= _reach(piece.cells)) & (share >= _NEAREST_CELL / piece.cells))
    if len(served):
        value, error = piece.at(capital[served])
        better = error < best.error[served]
        best.value[served[better]], best.error[served[better]] = value[better], error[better]
