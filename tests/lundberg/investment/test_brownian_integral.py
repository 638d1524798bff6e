import math

import numpy as np
import pytest
from scipy import special, stats

from lundberg.investment.brownian_integral import exceedance


@pytest.mark.parametrize("h", [0.1, 0.5, 2.0])
def test_the_law_has_the_closed_form_moments(h):
    logs = np.linspace(-12, 20, 40_001)
    tail = exceedance(0.0, h, logs)
    first = math.exp(logs[0]) + np.trapezoid(tail * np.exp(logs), logs)
    second = np.trapezoid(2 * tail * np.exp(2 * logs), logs)
    assert first == pytest.approx(special.exprel(h * h / 2), rel=2e-5)
    assert second == pytest.approx(4 * (math.expm1(2 * h * h) / 2 - 2 * math.expm1(h * h / 2)) / (3 * h**4), rel=2e-4)


@pytest.mark.parametrize(("drift", "h"), [(35, 0.01), (40, 2), (200, 20), (1e6, 30)])
def test_a_strong_drift_gives_dufresnes_law_far_into_the_tail(drift, h):
    wanted = np.array([0.99, 0.5, 1e-3, 1e-9])
    levels = stats.invgamma.isf(wanted, 2 * drift / h**2, scale=2 / h**2)
    assert exceedance(drift, h, np.log(levels)) == pytest.approx(wanted, rel=5e-4)


@pytest.mark.parametrize("h", [1.0, 10.0, 150.0, 1000.0])
def test_bougerols_identity(h):
    # sinh(B_t) is normal with variance t·I for t = h²/4, so P(|sinh B_t| > 1) is a mean over the law of I.
    logs = np.linspace(-25, 30, 20_001)
    score = 2 / h * np.exp(-logs / 2)
    mixed = np.trapezoid(exceedance(0.0, h, logs) * score * stats.norm.pdf(score), logs)
    assert 1 - mixed == pytest.approx(special.erf(math.asinh(1) * math.sqrt(2) / h), rel=1e-3)


def test_a_small_volatility_gives_the_normal_law():
    scores = np.array([-2.0, 0.0, 5.0])
    assert exceedance(0.0, 1e-12, scores * 1e-12 / math.sqrt(3)) == pytest.approx(special.ndtr(-scores), rel=1e-6)
    assert exceedance(0.0, 0.0, [-1e-9, 0.0]).tolist() == [1, 0]


def test_any_parameters_give_a_falling_tail():
    rng = np.random.default_rng(1)
    logs = np.concatenate([[-np.inf], np.linspace(-300, 300, 601)])
    for _ in range(25):
        tail = exceedance(rng.choice([-1, 1]) * 10 ** rng.uniform(-3, 5), 10 ** rng.uniform(-3, 3), logs)
        assert tail[0] == pytest.approx(1, abs=1e-12)
        assert tail[-1] >= 0
        assert (np.diff(tail) <= 1e-12).all()
