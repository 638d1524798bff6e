"""The value of a feedback policy with its error: meshes that follow the policy, refined until two agree."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from lundberg.budget import seconds_left
from lundberg.numerics.arrays import Array, Bounded, Mask
from lundberg.reinsurance.dynamic.jump_equation import Equation, Retention, Solution, solve_on

_BASE_CELLS = 90
_MOST_CELLS = 330
_MOST_BREAKS = 40
_SAMPLES = np.array([1e-6, 0.15, 0.35, 0.5, 0.65, 0.85, 1 - 1e-6])


class Valuation(NamedTuple):
    """A value function with an error for each cell of `edges`."""

    solution: Solution
    edges: Array
    errors: Array

    def at(self, capital: Array) -> Bounded:
        """In the user's units."""
        equation = self.solution.equation
        x = np.asarray(capital, dtype=float) / equation.money_unit
        value = self.solution(np.maximum(x, 0))
        error = self.errors[np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.errors) - 1)]
        top = self.edges[-1:]
        first, last = self.solution.retention(np.append(0.0, top))
        # Beyond the mesh, what is left of the distance to the asymptote may still vanish.
        asymptote = top + (equation.income(last) - last) / equation.discount
        error = error + np.where(x > top, abs(self.solution(top) - asymptote)[0], 0) + 1e-12 * np.abs(value)
        ruined = (x < 0) | ((x == 0) & (equation.income(first) < 0))
        idle = (x == 0) & (first == 0) & (equation.income(first) == 0)
        value = np.where(ruined, equation.bankruptcy, np.where(idle, 0.0, value)) * equation.value_unit
        return Bounded(value, np.where(ruined | idle, 1e-15 * np.abs(value), error * equation.value_unit))


def base_mesh(equation: Equation, least: float, reach: float, level: int = 0) -> Array:
    """Even below `least`, geometric above, and coarser where V is nearly linear. Each level halves the cells.

    More cells go to the stretch over which the cost of ruin decays exponentially until it no longer matters.
    Cheap reinsurance needs none: its best policy makes that decay a power of the surplus.
    """
    bend = 2 * equation.span
    top = 40 * equation.span + 4 * min(reach, 1e9 * equation.span)
    loading = max(equation.premium - 1, 0)
    decay = loading / (equation.premium * equation.table[-1, -1]) if loading else 0.0
    folds = np.log1p(loading * decay / equation.discount)
    logs = np.linspace(0, np.log1p(top / least), 20_001)
    lengths = logs - np.maximum(logs - np.log1p(bend / least), 0) / 2
    if folds > 3 and equation.reinsurance > equation.premium:
        lengths += 0.6 * folds * np.tanh(least * np.expm1(logs) * decay / folds)
    steps = np.linspace(0, lengths[-1], min(int(lengths[-1] / 0.45) + 1, _BASE_CELLS) * 2**level + 1)
    return least * np.expm1(np.interp(steps, lengths, logs))


def fitted_mesh(equation: Equation, retention: Retention, base: Array, jumps: Array) -> Array:
    """`base` with an edge where the policy jumps, the income changes sign or an atom of the claims starts to ruin."""
    x = subdivide(base, 4)
    sizes = np.append(0.0, equation.atoms)

    def side(points: Array, size: Array) -> Mask:
        share = retention(points)
        return np.where(size > 0, share * size > points, equation.income(share) > 0)

    sides = side(x, sizes[:, None])
    kind, where = (found[:_MOST_BREAKS] for found in np.nonzero(sides[:, 1:] != sides[:, :-1]))
    turns = _bisect(x[where], x[where + 1], lambda _, middle, __: side(middle, sizes[kind]) == sides[kind, where])
    breaks = jumps
    for turn in turns:
        if not np.any(np.abs(breaks - turn) < 1e-6 * turn):
            breaks = np.append(breaks, turn)
    breaks = np.unique(breaks[(breaks > 1e-6 * base[1]) & (breaks < base[-2])])
    breaks = breaks[np.diff(breaks, prepend=0) > 1e-9 * breaks]
    if not len(breaks):
        return base
    crowded = np.abs(base[1:-1, None] - breaks).min(axis=1) < 0.25 * np.diff(base)[:-1]
    return np.union1d(base[np.concatenate([[True], ~crowded, [True]])], breaks)


def find_jumps(retention: Retention, base: Array) -> Array:
    """The largest jumps of a policy that is known only as a function."""
    x = subdivide(base, 32)
    where = np.argsort(-np.abs(np.diff(retention(x))), kind="stable")[: 8 * _MOST_BREAKS]

    def is_above(low: Array, middle: Array, high: Array) -> Mask:
        below, share, above = retention(np.concatenate([low, middle, high])).reshape(3, -1)
        return np.abs(above - share) > np.abs(share - below)

    found = _bisect(x[where], x[where + 1], is_above)
    size = np.abs(retention(found * (1 + 1e-9)) - retention(found * (1 - 1e-9)))
    return found[size > 1e-6][:_MOST_BREAKS]


def evaluate(equation: Equation, retention: Retention, edges: Array, reach: float, tolerance: float) -> Valuation:
    """Solve on a mesh and on its halves, and split the cells that cause the difference, a few times at most."""
    earlier: Solution | None = None
    for attempt in range(5):
        coarse, fine = (solve_on(equation, retention, mesh) for mesh in (edges, subdivide(edges, 2)))
        x = samples(edges)
        values = fine(x)
        difference = values - coarse(x)
        errors = 2 * spread(difference)
        # Agreement can be chance where atoms leave kinks inside the cells; a third solution guards against that.
        if earlier is not None:
            errors = np.maximum(errors, spread(values - earlier(x)))
        size = magnitude(values)
        asked = edges[:-1] <= reach
        room = _MOST_CELLS - len(edges)
        met = earlier is not None and np.all((errors <= tolerance * size)[asked])
        if met or attempt == 4 or (attempt and (room < 8 or seconds_left() < 0)):
            break
        blame = np.ptp(difference, axis=1) / np.maximum(size, size[asked].min())
        blame[np.diff(edges) < 1e-7 * edges[1:]] = 0
        worst = np.argsort(-blame, kind="stable")[: max(min(room, len(edges) // 3), 8)]
        worst = worst[blame[worst] > 0.01 * blame.max()]
        earlier, edges = fine, np.union1d(edges, (edges[worst] + edges[worst + 1]) / 2)
    # The tabulated tail is good to about 1e-7 of what ruin costs.
    cost = np.abs(values - x - (values - x)[-1, -1]).max(axis=1)
    return Valuation(fine, edges, errors + 1e-7 * np.minimum(cost, size) + 1e-9 * size)


def samples(edges: Array) -> Array:
    """A row of points for each cell."""
    return edges[:-1, None] + np.diff(edges)[:, None] * _SAMPLES


def spread(difference: Array) -> Array:
    """The largest difference in each cell and its neighbours."""
    return np.asarray(maximum_filter1d(np.abs(difference).max(axis=1), 3))


def magnitude(values: Array) -> Array:
    """The size of the value about each cell, which stays positive where the value changes sign."""
    return spread(values) + 1e-300


def subdivide(edges: Array, parts: int) -> Array:
    return np.append(edges[:-1, None] + np.diff(edges)[:, None] * np.arange(parts) / parts, edges[-1])


def _bisect(low: Array, high: Array, is_above: Callable[[Array, Array, Array], Mask]) -> Array:
    for _ in range(46 if len(low) else 0):
        middle = (low + high) / 2
        above = is_above(low, middle, high)
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return high
