"""Composite Gauss–Legendre rules on panels that follow a density."""

from collections.abc import Callable

import numpy as np

from lundberg.numerics.arrays import Array, distinct

ORDER = 10
_nodes, _weights = np.polynomial.legendre.leggauss(ORDER)
UNIT_NODES, UNIT_WEIGHTS = (_nodes + 1) / 2, _weights / 2

# Within these, ten nodes integrate the exponential of a panel's log-integrand to about 1e-14.
_MOST_RISE = 6.0
_MOST_BEND = 0.5


def gauss_rule(lefts: Array, rights: Array) -> tuple[Array, Array]:
    """Nodes and weights of each panel, along a new last axis."""
    widths = (rights - lefts)[..., None]
    return lefts[..., None] + widths * UNIT_NODES, widths * UNIT_WEIGHTS


def integrate(function: Callable[[Array], Array], lefts: Array, rights: Array) -> Array:
    """The integral over each panel."""
    nodes, weights = gauss_rule(lefts, rights)
    return (function(nodes) * weights).sum(axis=-1)


def refine(edges: Array, log_integrand: Callable[[Array], Array], depth: float) -> Array:
    """Split panels until the integrand is smooth on each, and drop the negligible ones at the upper end.

    A panel is negligible when its share of the integral is below exp(−depth).
    """
    for _ in range(24):
        widths = edges[1:] - edges[:-1]
        with np.errstate(all="ignore"):
            values = log_integrand(np.concatenate([edges, edges[:-1] + widths / 2]))
        values = np.fmax(values, -1e300)
        left, right, middle = values[: len(widths)], values[1 : len(edges)], values[len(edges) :]
        size = np.maximum(np.maximum(left, right), middle) + np.log(widths)
        matters = size >= size.max() - depth
        rise = np.abs(middle - left) + np.abs(right - middle)
        bend = np.abs(left + right - 2 * middle)
        wanted = np.maximum(rise / _MOST_RISE, np.sqrt(bend / _MOST_BEND))
        parts = np.ceil(np.minimum(np.maximum(wanted, 1), 64)).astype(np.intp)
        parts[~matters | (widths < 1e-13 * edges[1:])] = 1
        kept = matters.nonzero()[0][-1] + 1
        parts, edges = parts[:kept], edges[: kept + 1]
        if parts.max() == 1 or kept > 20_000:
            break
        panel = np.arange(kept).repeat(parts)
        position = np.arange(len(panel)) - (parts.cumsum() - parts)[panel]
        edges = np.concatenate([edges[panel] + position * (widths[:kept] / parts)[panel], edges[-1:]])
    return edges


def split(edges: Array, low: float, high: float, cuts: Array) -> Array:
    """The sorted, distinct `edges` and `cuts` between `low` and `high`, with those two at the ends."""
    inner = np.concatenate([edges, cuts])
    return distinct(np.concatenate([[low, high], inner[(inner > low) & (inner < high)]]))
