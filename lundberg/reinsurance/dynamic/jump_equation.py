"""The value of one feedback policy on one mesh, by the discontinuous Galerkin method.

Money is counted in mean claims, time in mean waits, and the value is multiplied by the discount rate r, so that
c(a)·V' + E V(x − aU) − V(x) + r·(x − V) = 0, with c(a) the premium left at the retention a = a(x).
V is a quadratic on each cell and passes between cells in the direction of c. So the premium may have either sign,
ruin may come by creeping, and a cell may be far wider than a claim without any numerical diffusion.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from lundberg.errors import InputError
from lundberg.laws import Law
from lundberg.numerics.arrays import Array
from lundberg.reinsurance.dynamic.jump_claims import add_claims, claim_effects, tail_table
from lundberg.reinsurance.dynamic.problem import Problem

Retention = Callable[[Array], Array]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_LEFT, _RIGHT = np.array([1.0, -1.0, 1.0]), np.ones(3)
_HALVES = np.array([1e-12, 0.5, 0.5, 1 - 1e-6])
TRAP_WIDTH = 1e-7
_ATOMS = 12
_RATES = (1e-13, 1e9)


class Equation(NamedTuple):
    """A problem in the units above."""

    premium: float
    reinsurance: float
    discount: float
    bankruptcy: float
    table: Array
    atoms: Array
    """The few claim sizes at which the chance of ruin changes most abruptly."""
    money_unit: float
    value_unit: float

    @classmethod
    def of(cls, problem: Problem) -> Self:
        claims, mean = problem.claims, problem.claims.expectation
        outgo, discount = problem.claim_rate * mean, problem.discount_rate / problem.claim_rate
        if not _RATES[0] <= discount <= _RATES[1]:
            detail = f"must be between {_RATES[0]:g} and {_RATES[1]:g} times the claim rate to solve the jump process"
            raise InputError("/discount_rate", detail)
        premium, reinsurance = problem.premium_rate / outgo, problem.reinsurance_rate / outgo
        for pointer, rate in (("/model/premium", premium), ("/reinsurance_loading", reinsurance)):
            if not abs(rate) <= 1e12:
                raise InputError(
                    pointer, "the jump process is solved for premiums up to 1e12 times the expected claims"
                )
        value_unit = mean / problem.discount_rate
        sizes, masses = claims.atoms
        heaviest = np.argsort(-masses * sizes, kind="stable")[:_ATOMS]
        atoms = np.union1d(sizes[heaviest], np.append(_steep_sizes(claims), claims.support[1])) / mean
        atoms = atoms[(atoms > 1e-12) & np.isfinite(atoms)]
        bankruptcy = problem.bankruptcy_value / value_unit
        return cls(premium, reinsurance, discount, bankruptcy, tail_table(claims), atoms, mean, value_unit)

    def income(self, share: Array) -> Array:
        """c(a), which is zero where only rounding would give it a sign."""
        cost = self.reinsurance - self.premium
        income = share * self.reinsurance - cost
        return np.where(np.abs(income) <= 1e-15 * self.reinsurance * (cost > 0), 0.0, income)

    @property
    def span(self) -> float:
        """The farthest that the surplus moves, as a rule, before discounting ends its interest."""
        return 1 + max(abs(self.premium), abs(self.premium - self.reinsurance), 1) / self.discount


class Solution(NamedTuple):
    """A piecewise quadratic value function."""

    equation: Equation
    retention: Retention
    edges: Array
    coefficients: Array

    def cell(self, x: Array) -> NDArray[np.intp]:
        return np.clip(np.searchsorted(self.edges, x, side="right") - 1, 0, len(self.edges) - 2)

    def __call__(self, x: Array) -> Array:
        """V(x); beyond the mesh it goes on with slope 1."""
        inside = np.minimum(x, self.edges[-1])
        cell = self.cell(inside)
        return (self.coefficients[cell] * _basis(_position(self.edges, cell, inside))).sum(axis=-1) + (x - inside)

    def hamiltonian(self, x: Array, shares: Array) -> Array:
        """The left side of the equation, for a row of `shares` at each surplus."""
        cell, count = self.cell(x), shares.shape[1]
        _, linear, square = self.coefficients[cell].T
        slope = (linear + 3 * square * _position(self.edges, cell, x)) * 2 / np.diff(self.edges)[cell]
        values, effects = np.append(self.coefficients, self.equation.bankruptcy), np.empty(shares.size)
        points = np.repeat(x, count), shares.flatten(), np.repeat(cell, count)
        claim_effects(*points, values, self.edges, self.equation.table, effects, np.empty(len(values)))
        running = self.equation.discount * (x - self(x))
        return self.equation.income(shares) * slope[:, None] + effects.reshape(shares.shape) + running[:, None]


def solve_on(equation: Equation, retention: Retention, edges: Array, *, alternate: bool = False) -> Solution:
    """The policy's value on this mesh, whose last cell must be so far out that V is nearly linear there.

    Where the income points at a jump from both sides, the surplus rests, at the share whose income is zero. With
    `alternate` it takes the shares of the two sides in turn instead, which can be better but fits in no table.
    """
    traps = _Traps.of(equation, retention, edges)
    edges = np.union1d(edges, traps.ends)
    trapped = np.searchsorted(edges, traps.starts)
    cells, width = len(edges) - 1, np.diff(edges)
    cell, fraction, weight = _quadrature(equation, retention, edges)
    x = edges[cell] + fraction * width[cell]
    share, basis = retention(x), _basis(2 * fraction - 1)
    tests, still = basis * weight[:, None], np.isin(cell, trapped)
    system, work = np.zeros((3 * cells, 3 * cells + 1)), np.empty(3 * cells)
    add_claims(x[~still], share[~still], cell[~still], tests[~still], edges, equation.table, system, work)
    trap = np.searchsorted(trapped, cell[still])
    for income, other in ((traps.below[trap], traps.above[trap]), (traps.above[trap], traps.below[trap])):
        kept = np.clip(1 + (income * alternate - equation.premium) / equation.reinsurance, 0, 1)
        part = other / (other - income)
        add_claims(x[still], kept, cell[still], tests[still] * part[:, None], edges, equation.table, system, work)

    slopes = np.column_stack([np.zeros(len(x)), np.full(len(x), 2.0), 12 * fraction - 6])
    local = slopes * np.where(still, 0, equation.income(share) / width[cell])[:, None] - equation.discount * basis
    index = np.arange(cells)
    starts = np.searchsorted(cell, index)
    own = np.add.reduceat(tests[:, :, None] * local[:, None, :], starts)
    source = equation.discount * np.add.reduceat(tests * x[:, None], starts)

    up, down = _outflows(equation, retention, edges) / width
    up[-1] = up[trapped] = down[trapped] = 0
    own -= np.multiply.outer(up, np.outer(_RIGHT, _RIGHT)) + np.multiply.outer(down, np.outer(_LEFT, _LEFT))
    source += equation.bankruptcy * system[:, -1].reshape(cells, 3)
    source[0] += equation.bankruptcy * down[0] * _LEFT
    blocks = system[:, :-1].copy().reshape(cells, 3, cells, 3)
    blocks[index, :, index, :] += own
    blocks[index[:-1], :, index[1:], :] += np.multiply.outer(up[:-1], np.outer(_RIGHT, _LEFT))
    blocks[index[1:], :, index[:-1], :] += np.multiply.outer(down[1:], np.outer(_LEFT, _RIGHT))

    matrix = blocks.reshape(3 * cells, 3 * cells)
    size = np.abs(matrix).max(axis=1)
    matrix /= size[:, None]
    known = -source.ravel() / size
    try:
        coefficients = np.linalg.solve(matrix, known)
    except np.linalg.LinAlgError:  # The comparison of meshes will show what this is worth.
        coefficients = np.linalg.solve(matrix - 1e-13 * np.eye(len(known)), known)
    return Solution(equation, retention, edges, coefficients.reshape(cells, 3))


class _Traps(NamedTuple):
    """Jumps at which the income points from both sides. Each gets a narrow cell in which the surplus stays."""

    starts: Array
    ends: Array
    below: Array
    """The income on that side."""
    above: Array

    @classmethod
    def of(cls, equation: Equation, retention: Retention, edges: Array) -> Self:
        up, down = _outflows(equation, retention, edges)
        (cells,) = np.nonzero(np.minimum(up[:-1], down[1:]) > 0)
        starts, width = edges[cells + 1], np.diff(edges)[cells + 1]
        return cls(starts, starts + np.minimum(TRAP_WIDTH * starts, width / 2), up[cells], -down[cells + 1])


def has_traps(equation: Equation, retention: Retention, edges: Array) -> bool:
    return len(_Traps.of(equation, retention, edges).starts) > 0


def _outflows(equation: Equation, retention: Retention, edges: Array) -> Array:
    """The speeds at which the surplus leaves each cell upwards and downwards."""
    inset = np.maximum(1e-9 * np.diff(edges), 1e-13 * edges[:-1])
    speeds = [equation.income(retention(edges[1:] - inset)), -equation.income(retention(edges[:-1] + inset))]
    return np.maximum(speeds, 0)


def _quadrature(equation: Equation, retention: Retention, edges: Array) -> tuple[NDArray[np.intp], Array, Array]:
    """Cell, place in it and weight of each point.

    The integrand changes fast where a claim starts to leave the cell, and abruptly where an atom reaches an edge.
    So panels shrink leftwards to the size of a claim, and end at those places. A place is its cell plus a fraction.
    """
    width = np.diff(edges)
    ends = edges[:-1, None] + width[:, None] * _HALVES
    shares = retention(ends.ravel()).reshape(ends.shape)
    depth = np.clip(np.ceil(np.log(width / np.maximum(shares[:, 0], 1e-6)) / math.log(3)), 0, 19) + 1
    cell, power = np.nonzero(np.arange(21) <= depth[:, None])
    places = [np.arange(len(edges)), cell + 0.5 * 3.0**-power]
    for size in equation.atoms:
        landing = ends - shares * size
        first, last = landing[:, ::2].ravel(), landing[:, 1::2].ravel()
        highest = np.searchsorted(edges, np.maximum(first, last)) - 1
        for edge in (edges[np.maximum(highest - back, 0)] for back in (0, 1, len(edges))):
            (half,) = np.nonzero((first < edge) != (last < edge))
            start, end = _HALVES[::2][half % 2], _HALVES[1::2][half % 2]
            places.append(half // 2 + start + (end - start) * (edge - first)[half] / (last - first)[half])
    bounds = np.unique(np.concatenate(places))
    cell, radius = bounds[:-1].astype(np.intp), np.diff(bounds)[:, None] / 2
    fraction = (bounds[:-1] - cell)[:, None] + radius * (1 + _NODES)
    return np.repeat(cell, len(_NODES)), fraction.ravel(), (radius * _WEIGHTS).ravel()


def _steep_sizes(claims: Law) -> Array:
    """Where the tail is abrupt without an atom: a few jumps of the density, and the body of a narrow law."""
    kinks = np.setdiff1d(claims.kinks, claims.atoms.values)
    narrow = claims.variance < 0.2 * claims.expectation**2 and not len(claims.atoms.values)
    body = claims.quantile([1e-4, 0.1, 0.5, 0.9, 1 - 1e-4]) if narrow else np.empty(0)
    return np.union1d(kinks if len(kinks) <= 6 else [], body)


def _position(edges: Array, cell: NDArray[np.intp], x: Array) -> Array:
    return 2 * (x - edges[cell]) / (edges[cell + 1] - edges[cell]) - 1


def _basis(position: Array) -> Array:
    return np.stack([np.ones_like(position), position, 1.5 * position**2 - 0.5], axis=-1)
