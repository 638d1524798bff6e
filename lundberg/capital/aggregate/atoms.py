"""What the atoms of a claim law do to the total: exact sums of a few claims, and fine ripples."""

import math

import numpy as np
from scipy import fft

from lundberg.laws import Law
from lundberg.laws.base import NOTHING, Atoms
from lundberg.laws.blend import BlendFormulas
from lundberg.numerics.arrays import Array, sums_below

MOST_TERMS = 64
_MOST_SUMS = 100_000
_SCAN_BINS = 2**15
_QUARTILES = np.array([[0.25], [0.5], [0.75]])


def atom_sums(atoms: Atoms, chances: Array, reach: float) -> tuple[int, Atoms]:
    """How many claims can be enumerated, and the atoms that totals of so many have, given the count's chances."""
    values, masses = np.minimum(atoms.values, reach), atoms.masses
    sums, weights, terms = values, masses, 1
    all_sums, all_weights = [sums], [chances[1] * weights]
    work = 0
    while (work := work + len(sums) * len(values)) <= _MOST_SUMS and chances[terms + 1 :] @ (
        masses.sum() ** np.arange(terms + 1, len(chances))
    ) > 1e-22:
        terms += 1
        pairs = np.add.outer(sums, values).ravel()
        order = np.argsort(pairs)
        pairs = pairs[order]
        firsts = np.flatnonzero(np.diff(pairs, prepend=-np.inf) > 1e-14 * pairs)
        sums, weights = pairs[firsts], np.add.reduceat(np.outer(weights, masses).ravel()[order], firsts)
        all_sums.append(sums)
        all_weights.append(chances[terms] * weights)
    return terms, Atoms(np.concatenate(all_sums), np.concatenate(all_weights))


def revival(atoms: Atoms) -> float:
    """How near to 1 the modulus of the atoms' characteristic function comes again, after its first fall."""
    values, masses = atoms
    if len(values) < 8:
        return 1.0
    bins = np.rint(values / values[-1] * _SCAN_BINS).astype(np.intp)
    modulus = np.abs(fft.rfft(np.bincount(bins, masses / masses.sum()), 4 * _SCAN_BINS))[:_SCAN_BINS]
    fallen = np.flatnonzero(modulus < 0.5)
    # Binning and the spacing of the frequencies each lose up to a tenth of a peak.
    return min(1.2 * float(modulus[fallen[0] :].max()), 1.0) if len(fallen) else 1.0


def smooth_nodes(claims: Law) -> tuple[Array, Array, Array]:
    """Nodes and weights for the part of the law that has a density, and the width of its features at each node."""
    found: list[tuple[Array, Array, Array]] = [(NOTHING, NOTHING, NOTHING)]
    for share, part in claims.parts if isinstance(claims, BlendFormulas) else [(1.0, claims)]:
        if part.atoms.masses.sum() > 1 - 1e-14:
            continue
        rule = part.quadrature()
        order = rule.nodes.argsort(kind="stable")
        if len(part.atoms.values):
            order = order[~np.isin(rule.nodes[order], part.atoms.values)]
        nodes, weights = rule.nodes[order], rule.weights[order]
        # Between two kinks the density is taken as one hump, as wide as its quartiles are apart.
        bounds = np.concatenate([[0], nodes.searchsorted(part.kinks, side="right"), [len(nodes)]])
        first, end, passed = bounds[:-1], bounds[1:], sums_below(weights)
        places = passed.searchsorted(passed[first] * (1 - _QUARTILES) + passed[end] * _QUARTILES) - 1
        low, middle, high = nodes[np.minimum(np.maximum(places, first), end - 1).repeat(end - first, axis=1)]
        found.append((nodes, share * weights, high - low + np.abs(nodes - middle) / 4))
    nodes, weights, widths = (np.concatenate(column) for column in zip(*found, strict=True))
    return nodes, weights, widths


def coherence(atoms: Atoms, frequency: float) -> float:
    """The modulus of the atoms' characteristic function."""
    angles = frequency * atoms.values
    return math.hypot(atoms.masses @ np.cos(angles), atoms.masses @ np.sin(angles)) / float(atoms.masses.sum())
