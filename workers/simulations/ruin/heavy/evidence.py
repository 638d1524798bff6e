"""What a weighted estimate may claim when few paths carry its weight."""

import numpy as np
from numpy.typing import NDArray

from lundberg.numerics.arrays import Array
from lundberg.result import Notice
from workers.simulations.estimates import Estimate, proportion

# Weights are skewed, so they need more evidence than a count does.
FEW = 100


def is_thin(totals: Array, squares: Array) -> NDArray[np.bool_]:
    """Whether the effective number of paths, (Σw)² / Σw², is too small for a sample variance to mean much."""
    return np.asarray((squares <= 0) | (totals**2 < FEW * squares))


def guarded(estimates: list[Estimate], thin: NDArray[np.bool_], paths: int, largest: float) -> list[Estimate]:
    """Replace each thin interval by a bound, given the `largest` value of one path. Capitals are sorted."""
    ceiling, result = 1.0, []
    for estimate, doubtful in zip(estimates, thin, strict=True):
        if doubtful:
            bound = largest * proportion(min(np.ceil(estimate.value * paths / largest), paths), paths).high
            high = max(min(ceiling, bound), estimate.high)
            error = estimate.standard_error or high / 2
            result.append(Estimate(value=estimate.value, standard_error=error, low=0.0, high=high))
        else:
            ceiling = estimate.high
            result.append(estimate)
    return result


def thin_warnings(capitals: Array, thin: NDArray[np.bool_]) -> list[Notice]:
    if not thin.any():
        return []
    detail = (
        f"fewer than {FEW} paths carry the estimate at {thin.sum()} of the capitals, first at {capitals[thin][0]:g}: "
        "there `high` bounds the ruin probability, and the time of ruin and the deficit are null; use more paths"
    )
    return [Notice(code="few_ruins", detail=detail)]
