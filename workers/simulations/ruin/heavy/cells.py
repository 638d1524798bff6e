"""Changes of measure for any law.

The law's probability scale is cut into cells, from the smallest amounts to the largest. A proposal gives the cells
other masses and keeps the law within each, so its likelihood ratio is exact, atoms or not.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import uint64

from lundberg.laws import Law
from lundberg.numerics.arrays import Array, Indices
from lundberg.numerics.jit import kernel
from workers.kernels.sampler import UPPER, Table, look_up
from workers.kernels.tabulate import LARGEST_DRAW

_LOWER = np.linspace(0.0, 0.5, 17)
_UPPER = 2.0 ** -(np.arange(8, 54 * 8 + 1) / 8)
_DEEP = 2.0 ** -(np.arange(54 * 2 + 1, 400 * 2) / 2)
# The cells that the sampler's tables reach. The rest lie beyond a tail probability of 2^−54.
TABLED = _LOWER.size + _UPPER.size - 2
# Cell k holds the tail probabilities from TAILS[k + 1] to TAILS[k].
TAILS = np.concatenate([1 - _LOWER[:-1], _UPPER, _DEEP, [0.0]])
MASSES = -np.diff(TAILS)
MIDDLES = TAILS[1:] + MASSES / 2
RAREST = 1e-100
POOL = 256

_KEYS = np.concatenate([np.maximum(_LOWER[:-1], 2.0**-54), _UPPER[1:] * UPPER])
_WIDTHS = (np.concatenate([_LOWER[1:], _UPPER[:-1] * UPPER]) - _KEYS) * (1 - 2.0**-40)


class Proposal(NamedTuple):
    """A law's table, and Walker's aliases for the masses of its tabled cells."""

    table: Table
    thresholds: Array
    aliases: Indices


def proposal(table: Table, masses: Array) -> Proposal:
    thresholds, aliases = (masses[:TABLED] * TABLED).tolist(), np.arange(TABLED)
    small = [cell for cell in range(TABLED) if thresholds[cell] < 1]
    large = [cell for cell in range(TABLED) if thresholds[cell] >= 1]
    while small and large:
        cell = small.pop()
        aliases[cell] = large[-1]
        thresholds[large[-1]] -= 1 - thresholds[cell]
        if thresholds[large[-1]] < 1:
            small.append(large.pop())
    return Proposal(table, np.array(thresholds), aliases)


@kernel
def refill(source: Proposal, random: np.random.Generator, cells: Indices, amounts: Array) -> None:
    """Fill the arrays with draws and their cells."""
    thresholds, aliases = source.thresholds, source.aliases
    for index in range(cells.size):
        place = random.random() * TABLED
        own = uint64(int(place))
        # Arithmetic, since a branch here could not be predicted.
        kept = uint64(place - int(place) < thresholds[own])
        cell = kept * own + (uint64(1) - kept) * uint64(aliases[own])
        cells[index] = cell
        amounts[index] = _KEYS[cell] + _WIDTHS[cell] * random.random()
    look_up(source.table, amounts)


def draw(law: Law, table: Table, masses: Array, size: int, random: np.random.Generator) -> tuple[Indices, Array]:
    """Cells and amounts under these masses. The law itself serves the cells beyond its table."""
    bounds = np.cumsum(masses)
    drawn, places = np.searchsorted(bounds / bounds[-1], random.random(size), "right"), random.random(size)
    tabled = np.minimum(drawn, TABLED - 1)
    amounts = _KEYS[tabled] + _WIDTHS[tabled] * places
    look_up(table, amounts)
    if (deep := drawn >= TABLED).any():
        amounts[deep] = amounts_at(law, TAILS[drawn[deep]] - MASSES[drawn[deep]] * places[deep])
    return drawn, amounts


def amounts_at(law: Law, tails: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.minimum(law.tail_quantile(tails), LARGEST_DRAW)


def tilt(amounts: Array, rate: float) -> tuple[Array, float]:
    """The log likelihood ratio of each tabled cell under a tilt by exp(rate · amount), and the log normaliser.

    A heavy tail has no such tilt, so the factor stops growing where the tilted tail would begin to rise.
    """
    exponents = rate * amounts
    if rate > 0:
        exponents = np.minimum(exponents, exponents[np.argmin(exponents + np.log(MIDDLES[:TABLED]))])
    peak = exponents.max()
    normaliser = float(peak + np.log(MASSES[:TABLED] @ np.exp(exponents - peak)))
    return exponents - normaliser, normaliser


def jump_masses(tail: Callable[[Array], Array], levels: Array, cells: int = MASSES.size) -> Array:
    """Masses for one large draw: mostly beyond one of the levels, and otherwise anywhere on the way there."""
    floor = max(RAREST, TAILS[cells - 1])
    beyond, near = np.clip(tail(levels), floor, 1.0), np.clip(tail(levels / 3), floor, 1.0)
    chosen = np.unique(np.floor(np.log(beyond)), return_index=True)[1]
    upper, widths = TAILS[:cells], (MASSES / MIDDLES)[:cells]
    masses = np.zeros(cells)
    # The rarest level is the hardest, and gets about half.
    weights = np.append(max(chosen.size - 1.0, 1.0), np.ones(chosen.size - 1))
    for weight, target, start in zip(weights, beyond[chosen], near[chosen], strict=True):
        # Falling off more slowly than the law itself keeps large deficits in sight.
        shape = widths * np.sqrt(np.minimum(upper / target, 1.0))
        for share, top in (0.55, target), (0.3, start), (0.15, 1.0):
            part = shape * (TAILS[1 : cells + 1] < top)
            masses += weight * share * part / part.sum()
    return masses / masses.sum()


def spread(capitals: Array, count: int) -> Array:
    """At most `count` of the positive capitals, with the largest among them."""
    positive = capitals[capitals > 0][::-1]
    return positive[:: -(-positive.size // count) or 1]


def generator(seed: int, paths: range) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64([paths.start, seed]))
