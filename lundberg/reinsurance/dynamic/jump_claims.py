"""What one claim does to a piecewise quadratic value function: E V(x − aU) − V(x), in units of the mean claim.

By parts, that is minus the integral of P(aU > x − y) against dV(y), the steps of V included. Nothing large cancels in
this form, however small a claim is beside a cell. It needs the tail and its first two integrals, which are tabulated.
On each cell V is a sum of the first three Legendre polynomials.
"""

import numpy as np

from lundberg.laws import Law
from lundberg.numerics.arrays import Array, sums_below
from lundberg.numerics.jit import kernel

# Beside its distance from the surplus, a cell this narrow takes the trapezoidal rule: differences would cancel.
_NARROW = 1e-4
_LARGEST_MASS = 0.004
_MOST_PANELS = 6000


def tail_table(claims: Law) -> Array:
    """The tail as a quadratic on each of many panels, with exact ends and mean.

    A row holds the panel's start, the three coefficients, and the integrals of the tail and of u·tail up to the start.
    """
    mean = claims.expectation
    exponents = np.concatenate([np.arange(-32, -10, 0.1), np.arange(-10, 10, 0.02), np.arange(10, 50, 0.1)])
    nodes = np.union1d(np.append(0.0, mean * np.exp(exponents)), claims.kinks[claims.kinks < mean * 1e21])
    for remaining in range(20, -1, -1):
        first = claims.tail(nodes[:-1])
        drop = np.maximum(first - claims.tail(np.nextafter(nodes[1:], 0)), 0)
        average = np.clip(claims.tail_integral(nodes[:-1], nodes[1:]) / np.diff(nodes), first - drop, first)
        bulge = 6 * (average - first + drop / 2)
        curved = (np.abs(bulge) > 0.1 * drop) & (drop > 1e-8 * first + 1e-20)
        rough = (curved | (drop > _LARGEST_MASS)) & (np.diff(nodes) > 1e-7 * nodes[1:]) & (nodes[:-1] > 0)
        if not (remaining and rough.any()) or len(nodes) > len(claims.kinks) + _MOST_PANELS:
            break
        nodes = np.union1d(nodes, (nodes[:-1] + nodes[1:])[rough] / 2)
    bulge = np.clip(bulge, -drop, drop)  # The quadratic must not rise.
    average = first - drop / 2 + bulge / 6
    start, width = nodes[:-1] / mean, np.diff(nodes) / mean
    area = average * width
    moment = start * area + width**2 * (first / 2 - drop / 3 + bulge / 12)
    # A panel from a kink at a denormal number has no width to speak of.
    safe = np.maximum(width, 1e-100)
    rows = np.column_stack([start, first, (bulge - drop) / safe, -bulge / safe**2])
    rows = np.vstack([rows, [nodes[-1] / mean, 0, 0, 0]])
    return np.column_stack([rows, sums_below(area), sums_below(moment)])


@kernel(allocates=False)
def _weights(x: float, share: float, cell: int, edges: Array, table: Array, out: Array) -> float:
    """Write the weight of each coefficient of the cells up to `cell`, and return the chance of ruin."""
    for k in range(3 * cell + 3):
        out[k] = 0.0
    if share <= 0:
        return 0.0
    panel, panels = 0, len(table)
    tail = area = moment = 0.0
    for j in range(cell, -1, -1):
        near_tail, near_area, near_moment = tail, area, moment
        distance, width = x - edges[j], edges[j + 1] - edges[j]
        u = distance / share
        stride = 1
        while panel + stride < panels and table[panel + stride, 0] <= u:
            panel += stride
            stride *= 2
        while stride > 1:
            stride //= 2
            if panel + stride < panels and table[panel + stride, 0] <= u:
                panel += stride
        start, c0, c1, c2 = table[panel, 0], table[panel, 1], table[panel, 2], table[panel, 3]
        t = min(u - start, 1e30)
        tail = c0 + t * (c1 + t * c2)
        part = t * (c0 + t * (c1 / 2 + t * c2 * (1 / 3)))
        area = table[panel, 4] + part
        moment = table[panel, 5] + start * part + t * t * (c0 / 2 + t * (c1 * (1 / 3) + t * c2 / 4))
        if width < _NARROW * distance:
            flat, tilted = near_tail + tail, (near_tail - tail) / 3
        else:
            scale = 2 / width
            flat = scale * share * (area - near_area)
            tilted = (scale * distance - 1) * flat - (scale * share) ** 2 * (moment - near_moment)
        out[3 * j] -= tail
        out[3 * j + 1] += tail - flat
        out[3 * j + 2] -= tail + 3 * tilted
        if tail <= 0:
            return 0.0
        if j:
            for k in range(3 * j - 3, 3 * j):
                out[k] += tail
    return tail


@kernel(allocates=False)
def add_claims(
    x: Array, share: Array, cell: Array, tests: Array, edges: Array, table: Array, matrix: Array, work: Array
) -> None:
    """Add each point's weights, times its three `tests`, to its cell's rows. The last column takes the ruin."""
    for i in range(len(x)):
        ruin = _weights(x[i], share[i], cell[i], edges, table, work)
        for test in range(3):
            row, factor = matrix[3 * cell[i] + test], tests[i, test]
            row[len(row) - 1] += factor * ruin
            for k in range(3 * cell[i] + 3):
                row[k] += factor * work[k]


@kernel(allocates=False)
def claim_effects(
    x: Array, share: Array, cell: Array, values: Array, edges: Array, table: Array, out: Array, work: Array
) -> None:
    """E V(x − aU) − V(x) at each point. `values` is the coefficients and then the bankruptcy value."""
    for i in range(len(x)):
        total = _weights(x[i], share[i], cell[i], edges, table, work) * values[len(values) - 1]
        for k in range(3 * cell[i] + 3):
            total += work[k] * values[k]
        out[i] = total
