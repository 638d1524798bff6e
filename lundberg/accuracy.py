"""The warning for an answer that is less accurate than was asked."""

import numpy as np

from lundberg.numerics.arrays import Mask
from lundberg.result import Notice


def unmet_tolerance(met: Mask, tolerance: float) -> list[Notice]:
    """No warning if every point met the tolerance, else one."""
    missed = np.size(met) - np.count_nonzero(met)
    if not missed:
        return []
    detail = f"{missed} of {np.size(met)} values miss the relative tolerance {tolerance:g}; see the error of each."
    return [Notice(code="tolerance_not_met", detail=detail)]
