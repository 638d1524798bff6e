"""The improvement step of policy iteration: the retention table that is best against a given value function."""

from typing import NamedTuple

import numpy as np

from lundberg.numerics.arrays import Array
from lundberg.reinsurance.dynamic.jump_equation import Solution

# A share at which an atom would take exactly the whole surplus is lowered by this, so that rounding cannot ruin.
_MARGIN = 1e-7
_MOST_JUMPS = 30
_EVEN = np.linspace(1, 0, 9)
_CLAIMS_COVERED = np.geomspace(0.3, 300, 11)
_GOLDEN = 0.381966


class Table(NamedTuple):
    """Retentions that are linear between knots and constant beyond the last. A repeated knot is a jump."""

    knots: Array
    shares: Array

    def __call__(self, x: Array) -> Array:
        """The retention at each surplus; at a jump, the one above it."""
        return np.interp(x, self.knots, self.shares)

    @property
    def jumps(self) -> Array:
        return self.knots[1:][np.diff(self.knots) == 0]


def improve(solution: Solution) -> Table:
    """Knots are at the cells' centres, where a quadratic's curvature is most accurate, and at the jumps between."""
    x = (solution.edges[:-1] + solution.edges[1:]) / 2
    shares = _best(solution, x)
    step, slope = np.abs(np.diff(shares)), np.abs(np.diff(shares)) / np.diff(x)
    beside = np.minimum(np.append(slope[1:], 0), np.append(0, slope[:-1]))
    abruptness = (step - 2 * beside * np.diff(x)) / (np.maximum(shares[:-1], shares[1:]) + 1e-300)
    where = np.argsort(-abruptness, kind="stable")[:_MOST_JUMPS]
    where = np.sort(where[abruptness[where] > 0.01])
    low, high, below, above = x[where], x[where + 1], shares[where], shares[where + 1]
    for _ in range(7 if len(where) else 0):
        middle = (low + high) / 2
        share = _best(solution, middle)
        rises = np.abs(share - below) < np.abs(share - above)
        low, below = np.where(rises, middle, low), np.where(rises, share, below)
        high, above = np.where(rises, high, middle), np.where(rises, above, share)
    # What has shrunk with the bracket was a bend, and what has not is a jump.
    below = np.where(np.abs(above - below) > 0.3 * step[where], below, above)
    x = np.insert(x, np.repeat(where + 1, 2), np.repeat(high, 2))
    shares = np.insert(shares, np.repeat(where + 1, 2), np.column_stack([below, above]).ravel())
    return _pruned(np.append(0.0, x), np.append(shares[0], shares))


def _pruned(knots: Array, shares: Array) -> Table:
    """Without the knots that repeat the one before or lie within a constant stretch."""
    new = np.append(True, (np.diff(knots) > 0) | (np.diff(shares) != 0))
    knots, shares = knots[new], shares[new]
    changes = np.diff(shares) != 0
    needed = np.append(True, changes) | np.append(changes, False)
    return Table(knots[needed], shares[needed])


def _best(solution: Solution, x: Array) -> Array:
    """The best retention at each surplus. There may be several peaks: scan them all, then climb the highest."""
    equation, rows = solution.equation, np.arange(len(x))
    covered = np.concatenate([_CLAIMS_COVERED, equation.atoms * (1 + _MARGIN)])
    scan = np.column_stack([np.tile(np.append(_EVEN, (0.999, 0.01)), (len(x), 1)), np.minimum(x[:, None] / covered, 1)])
    heights = solution.hamiltonian(x, scan)
    # Full retention wins ties, which would otherwise be settled by rounding.
    heights[:, 0] += 1e-9 * equation.discount * np.abs(solution(x))
    pick = heights.argmax(axis=1)
    best, height = scan[rows, pick], heights[rows, pick]
    inner = best < 1
    x, scan, share, height = x[inner], scan[inner], best[inner], height[inner]
    low = np.where(scan < share[:, None], scan, 0).max(axis=1)
    high = np.where(scan > share[:, None], scan, 1).min(axis=1)
    for _ in range(15):
        trial = share + _GOLDEN * (np.where(high - share > share - low, high, low) - share)
        found = solution.hamiltonian(x, trial[:, None])[:, 0]
        better = found > height
        loser, share = np.where(better, share, trial), np.where(better, trial, share)
        low, high = np.where(loser < share, loser, low), np.where(loser > share, loser, high)
        height = np.maximum(found, height)
    best[inner] = share
    return best
