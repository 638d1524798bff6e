import numpy as np
import pytest
from scipy import stats

from workers.simulations.estimates import mean, proportion, ratio


@pytest.mark.parametrize(("hits", "method"), [(0, "exact"), (3, "exact"), (120, "wilson"), (300, "exact")])
def test_proportions_agree_with_scipy_and_are_never_certain(hits, method):
    estimate = proportion(hits, 300)
    assert (estimate.low, estimate.high) == pytest.approx(stats.binomtest(hits, 300).proportion_ci(method=method))
    assert estimate.standard_error > 0


@pytest.mark.parametrize("probability", [1e-4, 0.002, 0.03, 0.5, 0.999])
def test_intervals_cover(probability):
    estimates = [proportion(hits, 1000) for hits in range(1001)]
    covered = [hits for hits, estimate in enumerate(estimates) if estimate.low <= probability <= estimate.high]
    assert stats.binom.pmf(covered, 1000, probability).sum() > 0.94


def test_a_mean_has_students_interval_cut_to_its_range():
    x = np.array([1.0, 2.0, 7.0, 3.0])
    estimate = mean(x.sum(), x @ x, x.size)
    assert (estimate.low, estimate.high) == pytest.approx(stats.ttest_1samp(x, 0).confidence_interval())
    assert mean(x.sum(), x @ x, x.size, least=0.0).low == 0


def test_the_standard_error_of_a_ratio_is_its_spread():
    rng = np.random.default_rng(0)
    estimates = []
    for x in rng.exponential(size=(1000, 400)):
        y = x * rng.uniform(1, 3, x.size)
        estimates.append(ratio((y.sum(), x.sum()), (y @ y, x @ x), x @ y, x.size))
    assert np.std([each.value for each in estimates]) == pytest.approx(estimates[0].standard_error, rel=0.2)
    assert 0.93 < np.mean([each.low < 2 < each.high for each in estimates]) < 0.97
