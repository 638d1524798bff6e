"""The maximum of a random walk over finitely many steps."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft

from lundberg.numerics.arrays import Array, Indices
from lundberg.ruin.walk.steps import ROUNDOFF, Exceedance, Steps, TooLargeError, best_tilt, reach, untilt
from lundberg.ruin.walk.wiener_hopf import LONGEST_CIRCLE, inverted_maximum

# Events of probability exp(−RARITY), relative to the answer, are left out.
RARITY = 30.0
# A rising walk peaks before its last stretch with probability below exp(−EARLY_PEAK).
EARLY_PEAK = 21.0
LONGEST_RECURSION = 300
# Tilting magnifies rounding at the lowest likely sum of a rising walk by about exp(MOST_LIFT) at most.
MOST_LIFT = 20.0


def finite_maximum(
    laws: Sequence[Steps], order: Indices, size: int, focus: float, work: float, lumpy: bool = False
) -> Exceedance:
    """P(maximum > k) for k below `size`, step n having the law `laws[order[n]]`.

    The relative accuracy is best near k = `focus`.
    `work` limits the number of points that are transformed. A `lumpy` walk is a true lattice walk rather than the
    image of a smooth one; it is stepped through one by one for as long as the work allows.
    """
    if max(law.highest for law in laws) <= 0:
        return Exceedance(np.zeros(size), np.zeros(size))
    tilt, _ = best_tilt(lambda tilt: _peak_cumulant(laws, order, tilt) - tilt * focus)
    if len(laws) > 1:
        return _stepped(laws, order, size, tilt, work)
    steps, count = laws[0], len(order)
    if steps.mean > 0:
        decay = -best_tilt(lambda tilt: steps.cumulant(-tilt))[1]
        if decay * count > 1.5 * EARLY_PEAK and count > 8:
            return _rising(steps, count, math.ceil(EARLY_PEAK / decay), size, tilt, work, lumpy)
    return _identical(steps, count, size, tilt, work, lumpy)


def _peak_cumulant(laws: Sequence[Steps], order: Indices, tilt: float) -> float:
    """The largest cumulant of any partial sum."""
    each = [law.cumulant(tilt) for law in laws]
    return max(each[0], each[0] * len(order)) if len(laws) == 1 else float(np.cumsum(np.take(each, order)).max())


def _identical(steps: Steps, count: int, size: int, tilt: float, work: float, lumpy: bool) -> Exceedance:
    if count <= LONGEST_RECURSION or lumpy:
        try:
            return _stepped([steps], np.zeros(count, dtype=np.intp), size, tilt, work)
        except TooLargeError:
            if count <= LONGEST_RECURSION:
                raise
    return inverted_maximum(steps, count, size, tilt, work, lumpy)


def _stepped(laws: Sequence[Steps], order: Indices, size: int, tilt: float, work: float) -> Exceedance:
    """The recursion ψ_n(k) = P(step > k) + E[ψ_(n−1)(k − step); step ≤ k], tilted, from the last step back."""
    lowest, highest = min(law.lowest for law in laws), max(law.highest for law in laws)
    fall = reach(lambda tilt: _peak_cumulant(laws, order, -tilt), RARITY)
    levels = size + math.ceil(max(0.0, min(fall, highest + RARITY / tilt))) + 1
    length = fft.next_fast_len(levels + max(highest, -lowest) + 1, real=True)
    if max(length, 300) * len(order) > work or length > LONGEST_CIRCLE:
        raise TooLargeError

    @lru_cache(maxsize=16)
    def prepared(index: int) -> tuple[float, Array, Array]:
        law = laws[index]
        cumulant = law.cumulant(tilt)
        with np.errstate(divide="ignore"):
            at_once = np.exp(np.log(law.tail(levels)) + tilt * np.arange(levels) - cumulant)
        return cumulant, fft.rfft(law.tilted(tilt, length)), at_once

    ruin = np.zeros(length)
    log_scale, noise = 0.0, 0.0
    for index in order[::-1].tolist():
        cumulant, spectrum, at_once = prepared(index)
        kept = math.exp(min(log_scale, 0.0))
        carried = fft.irfft(fft.rfft(ruin) * spectrum, length)[:levels]
        noise = kept * (noise + ROUNDOFF * ruin.max())
        ruin[:levels] = kept * carried + math.exp(-max(log_scale, 0.0)) * at_once
        log_scale = max(log_scale, 0.0) + cumulant
    return untilt(ruin[:size], noise, tilt, log_scale)


def _rising(steps: Steps, count: int, last: int, size: int, tilt: float, work: float, lumpy: bool) -> Exceedance:
    """A walk that drifts up peaks within its `last` steps: its maximum is a plain sum plus a shorter maximum."""
    early = count - last
    start = math.floor(-reach(lambda tilt: early * steps.cumulant(-tilt), RARITY))
    width = size - start
    if width <= 0:
        return Exceedance(np.ones(1), np.full(1, math.exp(-RARITY)), size - 1)
    # Towards the upper flank of the sum. Where that is an atom, the tilt would drown all lower levels in rounding.
    flank, _ = best_tilt(lambda tilt: (count * steps.cumulant(tilt) + 2) / tilt)
    tilt = max(tilt, min(flank, MOST_LIFT / max(early * steps.mean - start, 1.0)))
    cumulant = steps.cumulant(tilt)
    end = max(size, reach(lambda more: early * (steps.cumulant(tilt + more) - cumulant), RARITY))
    below = math.ceil(min(end - start, (RARITY + 5) / tilt))
    length = fft.next_fast_len(math.ceil(end - start) + width + below + 1, real=True)
    if length > min(LONGEST_CIRCLE, work / 8):
        raise TooLargeError
    needed = min(width, math.ceil(reach(lambda more: last * (steps.cumulant(tilt + more) - cumulant), 2 * RARITY)) + 1)
    short = _identical(steps, last, needed, tilt, work, lumpy)
    levels = np.arange(-below, needed)
    spectrum = fft.rfft(steps.tilted(tilt, length)) ** early

    def spread(part: Array, under: float) -> Array:
        with np.errstate(divide="ignore"):
            exponent = np.log(np.append(np.full(below, under), part)) + tilt * levels - last * cumulant
        circle = np.zeros(length)
        circle[levels] = np.exp(np.minimum(exponent, 300.0))
        return fft.irfft(fft.rfft(circle) * spectrum, length)

    value, error = spread(short.value, 1.0), np.abs(spread(short.error + math.exp(-EARLY_PEAK) * short.value, 0.0))
    window = np.arange(start, size) % length
    return untilt(value[window], error[window] + ROUNDOFF * count * value.max(), tilt, count * cumulant, start)
