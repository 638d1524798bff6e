"""The saw-toothed policy of claims with many atoms.

Each atom gives a ray of shares, x/size, at which that claim just fails to ruin, and the best policy passes from ray to
ray. The slope of V is continuous where it does, so these jumps need no edges in the mesh.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.interpolate import CubicSpline

from lundberg.laws import Law
from lundberg.numerics.arrays import Array, Mask
from lundberg.reinsurance.dynamic.jump_equation import Equation, Solution
from lundberg.reinsurance.dynamic.jump_improve import MARGIN, Table
from lundberg.reinsurance.dynamic.jump_value import subdivide

_LEAST_ATOMS, _MOST_ATOMS = 6, 2048
# One step changes a share by this factor at most, unless to 1.
_REACH = 1.6
_TRIED = 4
# The pieces of a cell, each of which may have a ray of its own.
_PARTS = 40
_COARSE, _FINE = np.linspace(0, 1, 17), np.linspace(0, 1, 129)
_TO_FINE = CubicSpline(_COARSE, np.eye(len(_COARSE)))(_FINE).T


class Rays(NamedTuple):
    """Between each two bounds the share is slope·x, up to 1. A slope of NaN leaves the share open."""

    bounds: Array
    slopes: Array

    def graft(self, equation: Equation, smooth: Table) -> Table:
        """`smooth`, but on the rays wherever the surplus clearly rises under both."""
        bounds = np.union1d(self.bounds, smooth.knots)
        ends = np.column_stack([bounds[:-1], bounds[1:]])
        slopes = np.pad(self.slopes, 1, constant_values=np.nan)[self.bounds.searchsorted(bounds[:-1], side="right")]
        rays = np.minimum(slopes[:, None] * ends, 1)
        shares = smooth(np.column_stack([bounds[:-1], np.nextafter(bounds[1:], 0)]))
        free = np.asarray((_rising(equation, shares) & _rising(equation, rays)).all(axis=1))
        shares[free] = rays[free]
        # Rounding must not make jumps, and two pieces of one ray need no knot between them.
        shares = np.append(shares, smooth.shares[-1])
        joined = np.abs(shares[2::2] - shares[1::2]) <= 1e-12 * shares[2::2]
        shares[1::2][joined] = shares[2::2][joined]
        inner = joined[:-1] & free[:-1] & free[1:] & (shares[1:-2:2] < 1) & (shares[3::2] < 1)
        kept = np.concatenate([[True], ~inner.repeat(2), [True, True]])
        return Table(np.append(ends, bounds[-1])[kept], shares[kept]).pruned()


def _rising(equation: Equation, shares: Array) -> Mask:
    return (equation.income(shares) > 0.05 * shares) & (shares > 0)


class Teeth(NamedTuple):
    """Claim sizes in mean claims, each raised so that rounding cannot ruin, and the chance of a larger claim."""

    claims: Law
    sizes: Array
    tails: Array

    @classmethod
    def of(cls, claims: Law) -> Self | None:
        """None for a few atoms, whose rays `improve` finds. Of very many, the weightiest and an even sample."""
        sizes, masses = claims.atoms
        if len(sizes) > _MOST_ATOMS:
            even = np.linspace(0, len(sizes) - 1, _MOST_ATOMS * 3 // 4).astype(np.intp)
            sizes = sizes[np.union1d(even, np.argsort(-masses * sizes, kind="stable")[: _MOST_ATOMS // 4])]
        sizes = sizes[sizes > 1e-12 * claims.expectation]
        if len(sizes) < _LEAST_ATOMS:
            return None
        return cls(claims, sizes / claims.expectation * (1 + MARGIN), claims.tail(sizes))

    def rays(self, solution: Solution, smooth: Table, mesh: Array, level: int) -> Rays:
        """The best against `solution`. They may change within the cells of `mesh` and, from level 1, at each atom."""
        bounds = np.union1d(subdivide(mesh, _PARTS), smooth.jumps)[1:]
        if level:
            bounds = np.union1d(bounds, subdivide(self.sizes, level))
        bounds = np.append(bounds[bounds < self.sizes[-1]], self.sizes[-1])
        x = (bounds[:-1] + bounds[1:]) / 2
        present, other = solution.retention(x), smooth(x)
        free = _rising(solution.equation, present) & _rising(solution.equation, other)
        best, gain = self._best(solution, x[free], present[free])
        # The smooth table may have found another peak, out of one step's reach.
        far = np.abs(np.log(other[free] / present[free])) > np.log(_REACH) / 2
        rival, rival_gain = self._best(solution, x[free][far], other[free][far])
        best[far] = np.where(rival_gain > gain[far], rival, best[far])
        slopes = np.full(len(x), np.nan)
        slopes[free] = np.where(best < 1, best / x[free], np.inf)
        return Rays(bounds, slopes)

    def _best(self, solution: Solution, x: Array, present: Array) -> tuple[Array, Array]:
        """The share near `present` that gains most per distance risen, and that gain.

        Apart from the step of V at ruin the gain is smooth in the share. Interpolating that part shortlists the rays.
        """
        equation = solution.equation
        low = np.maximum(present / _REACH, present - equation.income(present) / (2 * equation.reinsurance))
        spans = np.log(np.minimum(present * _REACH, 1) / low)
        coarse, fine = (np.minimum(low[:, None] * np.exp(spans[:, None] * grid), 1) for grid in (_COARSE, _FINE))
        step = solution(np.zeros(1))[0] - equation.bankruptcy

        def ruin(shares: Array) -> Array:
            return step * self.claims.tail(x[:, None] / shares * equation.money_unit)

        # The slope of V is corrected so that the present share gains nothing.
        heights = solution.hamiltonian(x, np.column_stack([coarse, present]))
        slope = heights[:, -1:] / equation.income(present)[:, None]
        smooth = (heights[:, :-1] + ruin(coarse) - slope * equation.income(coarse)) @ _TO_FINE
        between = fine[np.arange(len(x)), (smooth - ruin(fine)).argmax(axis=1)]
        shortlist = np.tile(between[:, None], _TRIED + 1)
        firsts, lasts = self.sizes.searchsorted([x / fine[:, -1], x / low])
        losses = step * self.tails
        for row in np.flatnonzero(firsts < lasts).tolist():
            near = slice(firsts[row], lasts[row])
            rays = x[row] / self.sizes[near]
            if len(rays) > _TRIED:
                rays = rays[(losses[near] - np.interp(rays, fine[row], smooth[row])).argpartition(_TRIED)[:_TRIED]]
            shortlist[row, : len(rays)] = rays
        shortlist = np.column_stack([np.ones(len(x)), shortlist])
        shares = np.column_stack([shortlist, present])
        gains = np.column_stack([solution.hamiltonian(x, shortlist), heights[:, -1]]) / equation.income(shares)
        return shares[np.arange(len(x)), gains.argmax(axis=1)], gains.max(axis=1)
