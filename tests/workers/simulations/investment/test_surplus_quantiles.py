import numpy as np
import pytest
from scipy import stats

from workers.simulations.investment.quantiles import Bins, edge_count

LEVELS = np.array([0.01, 0.3, 0.5, 0.501, 0.99])
PATHS, PILOT = 40_000, 2048


def binned(values, pilot=PILOT):
    rows, paths = values.shape
    edges = edge_count(paths, pilot, rows, LEVELS)
    bins, counts = Bins(values[:, :pilot], LEVELS, edges), np.zeros((rows, LEVELS.size * edges + 1))
    bins.count(values, counts)
    return bins.quantiles(counts, paths)


def order_statistics(values):
    low, high = stats.binom.interval(0.95, values.size, LEVELS)
    return np.sort(values)[np.array([low, np.ceil(LEVELS * values.size), high + 1], int) - 1].T


SHAPES = {
    "normal": lambda z: z,
    "tiny": lambda z: 1e-60 * z,
    "narrow and far from zero": lambda z: 1e50 * (1 + 1e-9 * z),
    "negative": lambda z: -np.exp(z),
    "wide": lambda z: np.exp(20 * z),
    "both signs, wide": lambda z: np.sinh(20 * (z + 0.5)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_bins_give_nearly_the_order_statistics(shape):
    values = SHAPES[shape](np.random.default_rng(1).standard_normal((3, PATHS)))
    for row, found in zip(values, binned(values), strict=True):
        for (low, middle, high), estimate in zip(order_statistics(row), found, strict=True):
            assert estimate.low <= low and high <= estimate.high
            assert estimate.high - estimate.low <= 1.4 * (high - low)
            assert abs(estimate.value - middle) <= 0.1 * (high - low)


def test_atoms_are_exact():
    values = np.random.default_rng(2).binomial(30, 0.4, (1, PATHS)) * 0.1 - 1.2
    for (low, middle, high), estimate in zip(order_statistics(values[0]), binned(values)[0], strict=True):
        assert estimate.value == middle
        assert estimate.low <= low and high <= estimate.high + 1e-15


def test_a_misleading_pilot_widens_the_interval():
    values = np.random.default_rng(3).standard_normal((1, PATHS))
    values[:, :PILOT] += 0.7
    found = binned(values)[0]
    assert found[0] is None
    for (low, _, high), estimate in zip(order_statistics(values[0])[1:], found[1:], strict=True):
        assert estimate.low <= low and high <= estimate.high


def test_a_run_within_the_pilot_gives_the_order_statistics():
    values = np.random.default_rng(4).standard_normal((1, 1000))
    found = [[estimate.low, estimate.value, estimate.high] for estimate in binned(values, 1000)[0]]
    assert found == order_statistics(values[0]).tolist()
