"""What every ruin solver provides."""

from abc import ABC, abstractmethod

import numpy as np

from lundberg.numerics.arrays import Array, Bounded
from lundberg.result import Notice


class RuinCurve(ABC):
    """The probability of ruin as a function of capital, for one model and horizon.

    A curve keeps the grids that it has solved. Searches call `evaluate` many times, first on widely spread
    capitals with a loose tolerance, then on ever closer ones: calls within a solved range must be cheap.
    """

    method: str
    """The name reported in answers; read after `evaluate`."""
    default_tolerance: float
    scale: float
    """A capital at which the curve has begun to fall; searches start there."""

    @abstractmethod
    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        """Probabilities in [0, 1] at capitals ≥ 0, in the user's units and in any order.

        Refines until the relative `tolerance` is met, the time budget is spent or the largest grid is reached.
        """

    def compare(self, capital: Array, levels: Array, tolerance: float) -> Bounded:
        """Like `evaluate`, but the tolerance holds only where it helps to tell on which side of a level ruin lies."""
        return self.evaluate(capital, tolerance)


class FlatCurve(RuinCurve):
    """Ruin that is certain or impossible at every capital."""

    method = "exact"
    default_tolerance = 1e-6
    scale = 1.0

    def __init__(self, probability: float, code: str, detail: str) -> None:
        self.probability, self.notice = probability, Notice(code=code, detail=detail)

    def evaluate(self, capital: Array, tolerance: float) -> Bounded:
        return Bounded(np.full(capital.shape, self.probability), np.zeros(capital.shape))
