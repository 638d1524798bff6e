"""What one period's claim and one period's return do to a function of the surplus."""

import math

import numpy as np
from scipy.sparse import block_diag, csr_array
from scipy.special import roots_legendre

from lundberg.investment.mesh import ORDER, Mesh, interpolation, spread, stencil
from lundberg.investment.portfolio import Portfolio
from lundberg.laws.base import Atoms, Law
from lundberg.numerics.arrays import Array, Indices, sums_above

NORMAL_REACH = 10.0
_ROOTS, _WEIGHTS = roots_legendre(3)
_NODES, _WEIGHTS = (_ROOTS[:, None] + 1) / 2, _WEIGHTS[:, None] / 2
_BLOCK = 20_000
_FEW_ATOMS = 64


def log_return_rule(portfolio: Portfolio, share: float, step: float) -> tuple[Array, Array, float]:
    """Nodes, less than `step` apart, and weights of X, and a τ, such that the log-return is X + τ·(standard normal).

    X is a function of the gap between the two assets' log-returns; given the gap, their common level is normal.
    """
    risky, safe = portfolio.risky, portfolio.safe
    sd = math.hypot(risky.sd, safe.sd)
    normal, weights = _normal_rule(sd, step)
    toward_risky, toward_safe = (risky.sd / sd, safe.sd / sd) if sd else (0.0, 0.0)
    with np.errstate(divide="ignore"):
        nodes = np.logaddexp(
            np.log(share) + risky.mean + risky.sd * toward_risky * normal,
            np.log1p(-share) + safe.mean - safe.sd * toward_safe * normal,
        )
    return nodes, weights, risky.sd * toward_safe


def return_kernel(portfolio: Portfolio, share: float, step: float) -> tuple[int, Array]:
    """The log-return as weights on multiples of `step`, and the first multiple."""
    nodes, weights, common_sd = log_return_rule(portfolio, share, step)
    first, kernel = spread(nodes / step, weights)
    if not common_sd:
        return first, kernel
    normal, weights = _normal_rule(common_sd, step)
    shift, common = spread(common_sd * normal / step, weights)
    return first + shift, np.convolve(kernel, common)


def _normal_rule(sd: float, step: float) -> tuple[Array, Array]:
    nodes = np.linspace(-NORMAL_REACH, NORMAL_REACH, 81 + 2 * min(math.ceil(4 * NORMAL_REACH * sd / step), 200_000))
    weights = np.exp(-(nodes**2) / 2)
    return nodes, weights / weights.sum()


def lattice_tail(portfolio: Portfolio, mesh: Mesh, sign: int = 1, shift: float = 0.0) -> Array:
    """P(C > sign·y + shift) for y on the lattice, as local averages that keep the position of a jump between points."""
    law, chance, count = portfolio.claims, portfolio.claim_probability, mesh.lattice_count

    def tail_at(place: Array) -> Array:
        amount = sign * np.exp(mesh.logs[0] + mesh.step * place) + shift
        return np.where(amount < 0, 1.0, chance * law.tail(amount))

    points, kinks = np.arange(count, dtype=float), sign * (np.append(law.kinks, 0.0) - shift)
    tail = tail_at(points)
    if np.any(kinks > 0):
        edges = np.union1d(points, mesh.lattice_place(np.log(kinks[kinks > 0])).clip(0, count - 1))
        widths = np.diff(edges)
        place = (edges[:-1] + widths * _NODES).ravel()
        first, averages = spread(place, (widths * _WEIGHTS).ravel() * tail_at(place))
        tail[ORDER:-ORDER] = averages[ORDER - first : count - ORDER - first]
    return tail


class ClaimStep:
    """The matrix from f at the nodes to E f(y − C + premium) at the nodes y.

    With `signed`, the negated nodes follow the positive ones. Without it, y − C is raised to 0.
    """

    def __init__(self, portfolio: Portfolio, mesh: Mesh, signed: bool) -> None:
        self._law, self._premium, self._mesh, self._signed = portfolio.claims, portfolio.premium, mesh, signed
        self._chance = portfolio.claim_probability
        self._nodes = self._both_signs(mesh.amounts)

    def matrix(self) -> Array | csr_array:
        """Sparse for a law of a few atoms."""
        law, size = self._law, self._nodes.size
        sparse = (1 - self._chance) * self._of_few_atoms(self._nodes, Atoms(np.zeros(1), np.ones(1)))
        if 0 < law.atoms.values.size <= _FEW_ATOMS:
            sparse += self._chance * self._averaged_atoms()
        if _is_sparse(law):
            return sparse
        dense = np.zeros((size, size))
        if law.atoms.masses.sum() < 1 - 1e-13:
            dense += self._of_density()
        if law.atoms.values.size > _FEW_ATOMS:
            dense += self._of_atoms(self._nodes, _thinned(law.atoms, self._mesh.step / 2))
        return self._chance * dense + sparse.toarray()

    def _averaged_atoms(self) -> csr_array:
        """An atom leaves detail between the nodes, so each row is an average over finer points."""
        count, ratio = self._mesh.count, 4
        place = np.arange(-ORDER * ratio, (count + ORDER) * ratio) / ratio
        average = interpolation(place + 2 * ORDER, count + 4 * ORDER).T.tocsr()[2 * ORDER : -2 * ORDER] / ratio
        surplus = self._both_signs(np.exp(self._mesh.log_at(place.clip(0, count - 1))))
        return block_diag([average] * (1 + self._signed), "csr") @ self._of_few_atoms(surplus, self._law.atoms)

    def _of_few_atoms(self, surplus: Array, atoms: Atoms) -> csr_array:
        index, parts = self._stencil((surplus[:, None] - atoms.values).ravel(), np.tile(atoms.masses, surplus.size))
        starts = np.arange(0, index.size + 1, ORDER * atoms.values.size)
        return csr_array((parts.T.ravel(), index.T.ravel(), starts), shape=(surplus.size, self._nodes.size))

    def _both_signs(self, amounts: Array) -> Array:
        return np.append(amounts, -amounts) if self._signed else amounts

    def _of_atoms(self, surplus: Array, atoms: Atoms) -> Array:
        blocks = []
        for part in np.array_split(surplus, min(surplus.size, 1 + surplus.size * atoms.values.size // _BLOCK)):
            rows = np.arange(part.size).repeat(atoms.values.size)
            left = (part[:, None] - atoms.values).ravel()
            blocks.append(self._gather(part.size, rows, left, np.tile(atoms.masses, part.size)))
        return np.vstack(blocks)

    def _of_density(self) -> Array:
        """Gauss rules between the law's own cuts and the claims that lead to a node, scaled to the exact masses."""
        law, blocks = self._law, []
        own = _cuts(law, self._mesh.step)
        above = sums_above(law.atoms.masses)
        targets = np.append(self._nodes - self._premium, 0.0)
        size = self._nodes.size
        for surplus in np.array_split(self._nodes, min(size, 1 + size * (size + own.size) // _BLOCK)):
            reach = surplus[:, None] + (self._premium + self._mesh.amounts[-1] if self._signed else 0.0)
            edges = np.hstack([surplus[:, None] - targets, np.broadcast_to(own, (surplus.size, own.size))])
            edges = np.sort(np.minimum(edges, reach).clip(*law.support), axis=1)
            rows, columns = np.nonzero(edges[:, 1:] > edges[:, :-1])
            tails = np.ones(edges.shape)
            tails[:, 0] = law.tail(edges[:, 0])
            tails[rows, columns + 1] = law.tail(edges[rows, columns + 1])
            tails = np.minimum.accumulate(tails, axis=1) - above[law.atoms.values.searchsorted(edges, "right")]
            masses = tails[rows, columns] - tails[rows, columns + 1]
            rows, columns, masses = rows[masses > 0], columns[masses > 0], masses[masses > 0]
            low, high = edges[rows, columns], edges[rows, columns + 1]
            claims = low + (high - low) * _NODES
            with np.errstate(over="ignore"):
                weights = _WEIGHTS * np.nan_to_num(law.density(claims)).clip(1e-300, 1e300)
            weights *= masses / weights.sum(axis=0)
            block = self._gather(surplus.size, np.tile(rows, 3), (surplus[rows] - claims).ravel(), weights.ravel())
            beyond = self._gather(surplus.size, np.arange(surplus.size), np.full(surplus.size, -np.inf), tails[:, -1])
            blocks.append(block + beyond)
        return np.vstack(blocks)

    def _gather(self, count: int, rows: Indices, left: Array, weights: Array) -> Array:
        """`count` rows of sums of weights·f(left + premium), as weights on the nodes."""
        size = self._nodes.size
        index, parts = self._stencil(left, weights)
        index += rows * size
        return np.bincount(index.ravel(), parts.ravel(), count * size).reshape(count, size).astype(float, copy=False)

    def _stencil(self, left: Array, weights: Array) -> tuple[Indices, Array]:
        invested = (left if self._signed else np.maximum(left, 0.0)) + self._premium
        with np.errstate(divide="ignore"):
            index, parts = stencil(self._mesh.place(np.log(np.abs(invested))), weights)
        index.clip(0, self._mesh.count - 1, out=index)
        if self._signed:
            index += self._mesh.count * (invested < 0)
        return index, parts


def most_nodes(law: Law) -> int:
    """The size of the largest claim matrix that memory is spent on."""
    return 120_000 // (law.atoms.values.size + 1) + 2000 if _is_sparse(law) else 2600


def _is_sparse(law: Law) -> bool:
    return law.atoms.values.size <= _FEW_ATOMS and bool(law.atoms.masses.sum() >= 1 - 1e-13)


def _cuts(law: Law, step: float) -> Array:
    """Points between which the density is close to a polynomial. They close up as `step` falls."""
    spacing = min(max(8 * step, 0.05), 1.0)
    odds = np.sinh(np.arange(-3.4, 4.6, spacing / 5))
    quantiles = law.quantile(1 / (1 + np.exp(-odds[odds < 0]))), law.tail_quantile(1 / (1 + np.exp(odds[odds >= 0])))
    kinks = law.kinks[:: 1 + int(law.kinks.size * step / 20)]
    cuts = np.concatenate([*quantiles, kinks, [law.support[0]]])
    return np.unique(cuts[np.isfinite(cuts)])


def _thinned(atoms: Atoms, step: float) -> Atoms:
    """Two atoms for all those within a factor exp(step), with the same first three moments."""
    values, masses = atoms
    cell = np.unique(np.floor(np.log(np.maximum(values, 1e-12 * values[-1])) / step), return_inverse=True)[1]
    if 2 * cell[-1] >= values.size:
        return atoms
    mass = np.bincount(cell, masses)
    mean = np.bincount(cell, masses * values) / mass
    gap = values - mean[cell]
    variance, third = (np.bincount(cell, masses * gap**order) / mass for order in (2, 3))
    lean = third / np.maximum(2 * variance, 1e-300)
    half = np.sqrt(variance + lean**2)
    upper = (1 - lean / np.maximum(half, 1e-300)) / 2
    return Atoms(np.append(mean + lean - half, mean + lean + half), np.append(mass * (1 - upper), mass * upper))
