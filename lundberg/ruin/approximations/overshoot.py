"""The range of g(y) = E[exp(R(H − y)) | H > y] over 0 ≤ y ≤ u, for the ladder height H of density S/m.

g = A/B with A = ∫_y^∞ exp(R(x − y))S(x)dx and B = ∫_y^∞ S(x)dx, so g' = (g − 1)S/B − Rg. Its extremes lie at atoms,
which are on the grid, or in cells where g' changes sign, which are split and then bounded by their tangents.
"""

import numpy as np
from scipy.special import exprel

from lundberg.budget import seconds_left
from lundberg.laws import Law
from lundberg.numerics.arrays import Array, sums_above
from lundberg.numerics.panels import split

# Claims rarer than this cannot move a probability that is reported.
_RAREST = 1e-260
_PARTS = np.arange(1, 32) / 32
_CLOSE = 1e-10


def overshoot_range(claims: Law, root: float, capital: Array) -> tuple[Array, Array]:
    """The least and the largest g up to each capital."""
    # The nodes of the law's own rule are dense wherever its density changes.
    rule = claims.quadrature()
    order = rule.nodes.argsort()
    nodes = rule.nodes[order][sums_above(rule.weights[order])[:-1] > _RAREST]
    top = min(float(capital.max()), float(nodes[-1]))
    beyond = _beyond(claims, root, top)
    edges = split(np.concatenate([nodes[::5], np.linspace(0, top, 129), capital]), 0.0, top, claims.kinks)
    for _ in range(4):
        at_edges, dips, peaks = _profile(claims, root, edges, beyond)
        solved = edges
        loose = (dips < np.minimum.accumulate(at_edges)[1:] * (1 - _CLOSE)) | (
            peaks > np.maximum.accumulate(at_edges)[1:] * (1 + _CLOSE)
        )
        if not 0 < loose.sum() < 1000 or seconds_left() < 0:
            break
        edges = np.union1d(edges, edges[:-1][loose, None] + np.diff(edges)[loose, None] * _PARTS)
    place = solved.searchsorted(np.minimum(capital, top))
    least = np.minimum.accumulate(np.append(at_edges[0], dips))[place]
    most = np.maximum.accumulate(np.append(at_edges[0], peaks))[place]
    limit = 1 / max(1 - root / claims.mgf_limit, 1e-300)
    far = capital > top
    return np.where(far, np.minimum(least, limit), least), np.where(far, np.maximum(most, limit), most)


def _beyond(claims: Law, root: float, top: float) -> tuple[float, float, float]:
    """S, B and exp(Ry)·A at y = top."""
    tail = float(claims.tail(top))
    if tail == 0:
        return 0.0, 0.0, 0.0
    stop_loss = float(claims.stop_loss(top))
    if np.isfinite(claims.mgf_limit) and root * stop_loss > 0.01 * tail:
        return tail, stop_loss, (claims.mgf(root, low=top) - float(np.exp(root * top + np.log(tail)))) / root
    nodes, log_weights = claims.quadrature(low=top, tilt=root)
    excess = np.maximum(nodes - top, 0.0)
    tilted = np.exp(log_weights + root * nodes) @ (excess * exprel(-root * excess))
    return tail, float(np.exp(log_weights) @ excess), float(tilted)


def _profile(claims: Law, root: float, edges: Array, beyond: tuple[float, float, float]) -> tuple[Array, Array, Array]:
    """g at the edges, and bounds on it from below and above in each cell."""
    widths = np.diff(edges)
    cells = len(widths)
    # A tilted rule would leave out the far tail, and the cells are narrow enough without one.
    nodes, log_weights = claims.quadrature(0.0, edges[-1], cuts=edges[1:-1]) if cells else (widths, widths)
    cell = np.clip(edges.searchsorted(nodes) - 1, 0, max(cells - 1, 0))
    excess, weights = np.maximum(nodes - edges[cell], 0.0), np.exp(log_weights)

    def by_cell(terms: Array) -> Array:
        return np.bincount(cell, terms, cells).astype(float)

    tail = sums_above(by_cell(weights)) + beyond[0]
    plain = sums_above(by_cell(weights * excess) + tail[1:] * widths) + beyond[1]
    inside = by_cell(np.exp(log_weights + root * nodes) * excess * exprel(-root * excess))
    across = np.exp(np.log(tail[1:]) + root * edges[1:]) * widths * exprel(-root * widths)
    tilted = sums_above(inside + across) + beyond[2]
    alive = plain > 0
    g = np.where(alive, np.maximum(np.exp(np.log(tilted) - np.log(plain) - root * edges), 1.0), 1.0)
    values, masses = claims.atoms
    tail_before = tail.copy()
    reached = values <= edges[-1]
    np.add.at(tail_before, edges.searchsorted(values[reached]), masses[reached])
    pull = (g - 1) / plain
    leaving = np.where(alive, pull * tail - root * g, -root / 2)[:-1] * widths
    arriving = np.where(alive, pull * tail_before - root * g, -root / 2)[1:] * widths
    left, right = g[:-1], g[1:]
    tangents = left + leaving, right - arriving
    dips = np.where((leaving < 0) & (arriving > 0), np.minimum(*tangents), np.inf)
    peaks = np.where((leaving > 0) & (arriving < 0), np.maximum(*tangents), 0.0)
    return g, np.maximum(np.minimum(dips, np.minimum(left, right)), 1.0), np.maximum(peaks, np.maximum(left, right))
