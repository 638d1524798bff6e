"""The improvement step of policy iteration: the retention table that is best against a given value function."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lundberg.numerics.arrays import Array
from lundberg.reinsurance.dynamic.jump_equation import TRAP_WIDTH, Solution

# A share at which an atom would take exactly the whole surplus is lowered by this, so that rounding cannot ruin.
MARGIN = 1e-7
_MOST_JUMPS = 30
_EVEN = np.linspace(1, 0, 9)
_CLAIMS_COVERED = np.geomspace(0.3, 3e4, 13)
_PROBES = np.array([0.1, 0.3, 0.7, 0.9])
_CAUTION = 1.0
_GOLDEN = 0.381966


@dataclass(frozen=True)
class Table:
    """Retentions that are linear between knots and constant beyond the last. A repeated knot is a jump."""

    knots: Array
    shares: Array

    def __call__(self, x: Array) -> Array:
        """The retention at each surplus; at a jump, the one above it."""
        return np.interp(x, self.knots, self.shares)

    @property
    def jumps(self) -> Array:
        return self.knots[1:][np.diff(self.knots) == 0]

    def pruned(self) -> "Table":
        """Without the knots that repeat the one before or lie within a constant stretch."""
        new = np.append(True, (np.diff(self.knots) > 0) | (np.diff(self.shares) != 0))
        knots, shares = self.knots[new], self.shares[new]
        changes = np.diff(shares) != 0
        needed = np.append(True, changes) | np.append(changes, False)
        return Table(knots[needed], shares[needed])


def improve(solution: Solution, floor: float = 0.0) -> Table:
    """Knots are at the cells' centres, where a quadratic's curvature is most accurate, and at the jumps between."""
    x = (solution.edges[:-1] + solution.edges[1:]) / 2
    x = x[np.diff(solution.edges) > 2 * TRAP_WIDTH * x]
    shares = _best(solution, x, floor)
    # At zero a negative income is ruin at once, which the slope of V does not show.
    equation, first, start = solution.equation, solution.retention(np.zeros(1)), solution(np.zeros(1))[0]
    survives = equation.income(first)[0] > 0 and start > equation.bankruptcy
    if equation.income(shares[:1])[0] < 0 < equation.premium and (survives or equation.bankruptcy < 0):
        shares[0] = 1
    if equation.premium < equation.reinsurance and equation.income(first)[0] >= 0 and start < equation.bankruptcy:
        shares[0] = 0
    width = np.diff(x)
    slope = np.diff(shares) / width
    left, right = np.append(0, slope[:-1]), np.append(slope[1:], 0)
    surprise = np.minimum(np.abs(slope - left), np.abs(slope - right)) * width
    expected = np.minimum(np.abs(left), np.abs(right)) * width
    abruptness = (surprise - expected / 2) / (np.maximum(shares[:-1], shares[1:]) + 1e-300)
    where = np.argsort(-abruptness, kind="stable")[:_MOST_JUMPS]
    where = np.sort(where[abruptness[where] > 0.01])
    low, high, below, above = x[where], x[where + 1], shares[where], shares[where + 1]
    # No branch of the policy is much steeper than a ray from the origin; a steeper neighbour is itself a jump.
    left, right = np.clip(left[where], 0, below / low), np.clip(right[where], 0, above / high)
    for _ in range(7 if len(where) else 0):
        middle, half = (low + high) / 2, (high - low) / 2
        share = _best(solution, middle, floor)
        rises = np.abs(share - np.minimum(below + left * half, 1)) < np.abs(share - above + right * half)
        low, below = np.where(rises, middle, low), np.where(rises, share, below)
        high, above = np.where(rises, high, middle), np.where(rises, above, share)
    # What has shrunk with the bracket was a bend, and what has not is a jump.
    bend = np.abs(above - below) < 0.3 * surprise[where]
    high, above = np.where(bend, low, high), np.where(bend, below, above)
    x = np.insert(x, np.repeat(where + 1, 2), np.repeat(high, 2))
    shares = np.insert(shares, np.repeat(where + 1, 2), np.column_stack([below, above]).ravel())
    # A small share of a claim ruins a surplus of zero as surely as all of it, so cheap cover starts from nothing.
    origin = (
        0.0 if equation.premium == equation.reinsurance and equation.bankruptcy < 0 and shares[0] < 1 else shares[0]
    )
    return _move_divides(solution, Table(np.append(0.0, x), np.append(origin, shares))).pruned()


def _move_divides(solution: Solution, table: Table) -> Table:
    """Move each level from which the surplus falls on one side and rises on the other to where V is continuous.

    At a misplaced divide V has a step, which no slope shows. The move is Newton's, for the meeting of the two sides.
    """
    equation, edges, knots, shares = solution.equation, solution.edges, table.knots, table.shares
    width, (level, linear, square) = np.diff(edges), solution.coefficients.T
    rising = equation.income(solution.retention(edges[:-1] + width / 2)) > 0
    for below in np.flatnonzero(~rising[:-1] & rising[1:]):
        above, divide = below + 1, edges[below + 1]
        rises = equation.income(shares) > 0
        turns = np.flatnonzero(~rises[:-1] & rises[1:])
        near = turns[(knots[turns + 1] >= divide - width[below]) & (knots[turns] <= divide + width[above])]
        if not len(near):
            continue
        excess = level[below] + linear[below] + square[below] - (level[above] - linear[above] + square[above])
        kink = (linear[above] - 3 * square[above]) / width[above] - (linear[below] + 3 * square[below]) / width[below]
        move = excess / (2 * kink) if kink > 0 else np.sign(excess) * width[below]
        target, turn = divide + np.clip(move, -divide / 2, max(divide, 1.0)), near[0]
        order = np.arange(len(knots))
        left, right = (order <= turn) & (knots < target), (order > turn) & (knots > target)
        knots = np.concatenate([knots[left], [target, target], knots[right]])
        shares = np.concatenate([shares[left], shares[turn : turn + 2], shares[right]])
    return Table(knots, shares)


def _merit(solution: Solution, x: Array) -> tuple[Array, Callable[[Array], Array]]:
    """The present retentions, and a function that is positive for a better retention and zero for the present one.

    It is the Hamiltonian with three changes that leave the optimum alone. The slope of V is corrected so that the
    present policy solves its equation exactly at x, or the residual would pass for a gain. And the gain is counted
    per distance that the surplus moves and not per time, which finds a small retention in a few steps. Last, a large
    change must gain more than the cell's residual, so that the policy stays smooth where many are nearly as good.
    """
    equation, present = solution.equation, solution.retention(x)
    income = equation.income(present)[:, None]
    residual = solution.hamiltonian(x, present[:, None])
    cell = solution.cell(x)
    start, width = solution.edges[cell, None], np.diff(solution.edges)[cell, None]
    probes = (start + width * _PROBES).ravel()
    noise = np.abs(solution.hamiltonian(probes, solution.retention(probes)[:, None])).reshape(len(x), len(_PROBES))
    idle = equation.discount * width
    run_off = (equation.reinsurance - equation.premium) / max(equation.reinsurance, 1)
    slow = (0.05 * (present[:, None] + idle)) ** 2

    def pace(shares: Array) -> Array:
        return shares + idle + run_off

    def merit(shares: Array) -> Array:
        # With next to no income the slope explains nothing, and the residual is simply taken off.
        blame = equation.income(shares) * income + slow * np.minimum(pace(shares) / pace(present[:, None]), 1)
        gain = (solution.hamiltonian(x, shares) - residual * blame / (income**2 + slow)) / pace(shares)
        change = (shares - present[:, None]) / (pace(shares) + pace(present[:, None]))
        return np.asarray(gain - _CAUTION * noise.max(axis=1, keepdims=True) / pace(present[:, None]) * change**2)

    return present, merit


def _next_door(solution: Solution, x: Array) -> Array:
    """The shares of the two neighbouring cells, carried to x along rays from the origin.

    Beyond a jump they stand on another peak, which a scan would only graze, so that the jump could never move.
    """
    ends = solution.edges[solution.cell(x)[:, None] + np.arange(2)] * (1 + 2 * TRAP_WIDTH * np.array([-1, 1]))
    shares = solution.retention(ends.ravel()).reshape(ends.shape)
    return shares * x[:, None] / np.where(ends > 0, ends, x[:, None])


def _best(solution: Solution, x: Array, floor: float) -> Array:
    """The best retention from `floor` up. There may be several peaks: scan them all, then climb the highest."""
    equation, rows = solution.equation, np.arange(len(x))
    covered = np.concatenate([_CLAIMS_COVERED, equation.atoms * (1 + MARGIN)])
    present, merit = _merit(solution, x)
    fixed = np.tile(np.append(_EVEN, (0.999, 0.01)), (len(x), 1))
    scan = np.clip(np.column_stack([fixed, present, _next_door(solution, x), x[:, None] / covered]), floor, 1)
    heights = merit(scan)
    # Full retention wins ties, which would otherwise be settled by rounding.
    heights[:, 0] += 1e-9 * equation.discount * np.abs(solution(x))
    pick = heights.argmax(axis=1)
    best, height = scan[rows, pick], heights[rows, pick]
    # V can fall only where ruin is worth more. Elsewhere a falling slope is the mesh's error, which would
    # make a negative income look good.
    level, linear, square = solution.coefficients[solution.cell(x)].T
    blind = (linear < 3 * np.abs(square)) & (np.minimum(level, solution(x)) > equation.bankruptcy)
    blind &= (np.diff(solution.edges)[solution.cell(x)] > present) & (equation.reinsurance > equation.premium)
    best[blind] = np.maximum(present[blind], floor)
    inner = (best < 1) & ~blind
    x, scan, share, height = x[inner], scan[inner], best[inner], height[inner]
    _, merit = _merit(solution, x)
    low = np.where(scan < share[:, None], scan, floor).max(axis=1)
    high = np.where(scan > share[:, None], scan, 1).min(axis=1)
    for _ in range(15):
        trial = share + _GOLDEN * (np.where(high - share > share - low, high, low) - share)
        found = merit(trial[:, None])[:, 0]
        better = found > height
        loser, share = np.where(better, share, trial), np.where(better, trial, share)
        low, high = np.where(loser < share, loser, low), np.where(loser > share, loser, high)
        height = np.maximum(found, height)
    best[inner] = share
    return best
