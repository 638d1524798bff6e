import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, optimize, stats

from lundberg.budget import time_budget
from lundberg.errors import InputError
from lundberg.reinsurance.system.evaluation import SystemRequest, system_decay
from lundberg.reinsurance.system.optimum import SystemOptimumRequest, system_optimum
from tests.laws import LAWS

POISSON = {"process": "poisson", "rate": 1}
EXPONENTIAL = {"family": "exponential", "mean": 1}
LUMPY = {
    "family": "mixture",
    "components": [{"weight": 0.7, "law": EXPONENTIAL}, {"weight": 0.3, "law": {"family": "constant", "value": 1.5}}],
}
WAITS = [
    (POISSON, lambda q: -math.log1p(q)),
    ({"process": "periodic", "interval": 0.5}, lambda q: -q / 2),
    (
        {"process": "renewal", "waiting_time": {"family": "gamma", "shape": 0.4, "scale": 2}},
        lambda q: -0.4 * math.log1p(2 * q),
    ),
    (
        {"process": "renewal", "waiting_time": {"family": "uniform", "low": 0.1, "high": 2.1}},
        lambda q: -0.1 * q + math.log(-math.expm1(-2 * q) / (2 * q)),
    ),
]


def body(claims=EXPONENTIAL, arrivals=POISSON, premium=1.3, capitals=(30, 50), count=100):
    model = {"claims": claims, "arrivals": arrivals, "premium": {"rate": premium}}
    return {"model": model, "insurer_capital": capitals[0], "reinsurer_capital": capitals[1], "claim_count": count}


def decay(threshold, ceded, **changes):
    return system_decay(SystemRequest(**body(**changes), threshold=threshold, ceded_premium_rate=ceded))


def optimum(threshold=None, target=None, **changes):
    return system_optimum(SystemOptimumRequest(**body(**changes), threshold=threshold, target_decay_rate=target))


def codes(result):
    return {notice.code for notice in result.warnings}


def least(function, low, high):
    found = optimize.minimize_scalar(function, bounds=(low, high), method="bounded", options={"xatol": 1e-11})
    return min(found.fun, function(high))


def by_definition(growth, cushion, limit):
    """The terminal rate, and the cheapest time at which to lose the capital."""

    def cost(share):
        return -least(lambda r: share * growth(r) - r * cushion, 1e-9, limit)

    return least(cost, 1e-4, 1), cost(1)


@pytest.mark.parametrize(("arrivals", "log_wait"), WAITS)
@pytest.mark.parametrize("capitals", [(3, 5), (60, 200)])
def test_rates_follow_their_definition(arrivals, log_wait, capitals):
    result = decay(2, 0.9, arrivals=arrivals, premium=2.2, capitals=capitals)

    def kept(r):
        return math.log(math.expm1(2 * (r - 1)) / (r - 1) + math.exp(-2)) + log_wait(1.3 * r)

    def ceded(r):
        return math.log(1 - math.exp(-2) + math.exp(2 * (r - 1)) / (1 - r)) + log_wait(0.9 * r)

    for rates, growth, capital, limit in zip(
        (result.insurer, result.reinsurer), (kept, ceded), capitals, (50, 1 - 1e-9), strict=True
    ):
        expected = by_definition(growth, capital / 100, limit)
        assert (rates.decay_rate, rates.terminal_decay_rate) == pytest.approx(expected, rel=1e-7)
        assert rates.early_ruin == (expected[0] < expected[1] * (1 - 1e-6))


def test_early_ruin_has_the_adjustment_coefficient():
    result = decay(0, 2, premium=2, capitals=(0, 1e3), count=1e9)
    assert [result.decay_rate, result.merged_decay_rate] == pytest.approx([0.5e-6] * 2, rel=1e-10, abs=0)
    assert (result.weakest, result.insurer.decay_rate) == ("reinsurer", None)
    assert result.failure_order == pytest.approx(math.exp(-500), rel=1e-7, abs=0)
    assert codes(result) == {"early_ruin", "infinite_rate"}


def test_an_mgf_that_ends_before_the_root():
    result = decay(0, 9, claims=LAWS["inverse gaussian"], premium=9, capitals=(0, 10))
    assert result.decay_rate == pytest.approx(0.1 * 0.25, rel=1e-8)


def test_a_weibull_law_against_adaptive_quadrature():
    density = stats.weibull_min(3, scale=2).pdf

    def loss(r):
        excess = integrate.fixed_quad(lambda x: np.expm1(r * x) * density(x), 2, 12, n=200)[0]
        return math.log1p(excess) - math.log1p(r) - 1.5 * r

    result = decay(2, 1, claims=LAWS["weibull, light"], capitals=(30, 150))
    assert result.reinsurer.decay_rate == pytest.approx(-least(loss, 0, 5), rel=1e-9)


def test_a_claim_at_the_threshold_stays_with_the_insurer():
    claims = {"family": "empirical", "values": [1, 3], "weights": [3, 1]}
    result = decay(1, 1.3, claims=claims, capitals=(90, 50))
    assert result.insurer.decay_rate == pytest.approx(0.9 * math.log(0.9 / 0.75) + 0.1 * math.log(0.1 / 0.25))
    assert "losing_company" in codes(result)
    assert decay(0.999, 1.3, claims=claims).insurer.decay_rate is None


def test_a_company_that_cannot_lose_its_capital():
    assert decay(1.9, 0.5, claims=LAWS["histogram"], capitals=(100, 50)).insurer.decay_rate is None
    result = decay(2, 1, claims=LAWS["uniform"], arrivals={"process": "periodic"}, premium=2, capitals=(100, 200))
    assert (result.decay_rate, result.weakest, result.merged_decay_rate, result.failure_order) == (None, None, None, 0)


def test_a_rate_too_large_to_compute_is_null():
    result = decay(1, 0.5, claims=LAWS["truncated normal"], capitals=(50, 1e14))
    assert (result.reinsurer.decay_rate, result.weakest) == (None, "insurer")
    assert "infinite_rate" in codes(result)


def test_no_capital_or_too_large_a_loss_gives_a_zero_rate():
    bare, losing = decay(2, 0.5, capitals=(0, 50)), decay(1, 0, capitals=(30, 50))
    assert bare.insurer.decay_rate == 0 < bare.insurer.terminal_decay_rate
    assert losing.reinsurer.decay_rate == losing.reinsurer.terminal_decay_rate == 0
    assert "zero_rate" in codes(bare) & codes(losing)


@pytest.mark.parametrize(("money", "time"), [(1e7, 5e4), (1e-20, 1e-6)])
def test_units_change_nothing(money, time):
    plain = optimum([2.0], claims={"family": "gamma", "shape": 2, "mean": 1})
    scaled = optimum(
        [2 * money],
        claims={"family": "gamma", "shape": 2, "mean": money},
        arrivals={"process": "poisson", "rate": time},
        premium=1.3 * money * time,
        capitals=(30 * money, 50 * money),
    )
    assert scaled.optimum.decay_rate == pytest.approx(plain.optimum.decay_rate, rel=1e-9)
    assert scaled.upper_threshold / money == pytest.approx(plain.upper_threshold, rel=1e-9)
    assert scaled.points[0].ceded_premium_rate / money / time == pytest.approx(plain.points[0].ceded_premium_rate)


@pytest.mark.parametrize("claims", [LUMPY, LAWS["histogram"], LAWS["empirical"]])
def test_no_split_beats_the_curve_and_none_of_it_the_optimum(claims):
    terms = {"claims": claims, "premium": 3, "capitals": (40, 60)}
    result = optimum(**terms)
    assert max(point.decay_rate for point in result.points) <= result.optimum.decay_rate * (1 + 1e-9)
    assert result.optimum.decay_rate <= result.merged_decay_rate * (1 + 1e-9)
    for point in [result.optimum, *result.points[::20]]:
        assert decay(point.threshold, point.ceded_premium_rate, **terms).decay_rate == pytest.approx(point.decay_rate)
        for ceded in np.clip(point.ceded_premium_rate + np.array([-1, -1e-3, 1e-3, 1]), 0, 3).tolist():
            assert decay(point.threshold, ceded, **terms).decay_rate <= point.decay_rate * (1 + 1e-9)


def test_the_two_thresholds_balance_the_companies():
    result = optimum([9, 0.1])
    for threshold, ceded in ((result.lower_threshold, 1.3), (result.upper_threshold, 0)):
        rates = decay(threshold, ceded)
        assert rates.insurer.decay_rate == pytest.approx(rates.reinsurer.decay_rate, rel=1e-8)
    assert [point.ceded_premium_rate for point in result.points] == [0, 1.3]


def test_the_optimum_over_data_is_the_best_of_its_values():
    values = np.random.default_rng(1).gamma(2, 0.5, 80).tolist()
    result = optimum(values, claims={"family": "empirical", "values": values}, premium=2, capitals=(30, 10))
    assert result.optimum.decay_rate == pytest.approx(max(point.decay_rate for point in result.points), rel=1e-10)


def test_targets():
    found = optimum([1.0], 0.13).target
    assert found.decay_rate == pytest.approx(0.13, rel=1e-9)
    assert optimum([found.threshold * 1.001]).points[0].decay_rate < 0.13
    assert "target_always_met" in codes(optimum([1.0], 1e-4))
    with pytest.raises(InputError, match=r"/target_decay_rate: .*between 0 and"):
        optimum([1.0], 5, claims=LAWS["empirical"])
    with pytest.raises(InputError, match=r"premium rate is above 1\.2"):
        optimum([1.0], 0.1, claims=LAWS["constant"], premium=0.1)


def test_a_reinsurer_that_is_always_the_weaker():
    result = optimum([1.0], capitals=(300, 1))
    assert (result.lower_threshold, result.upper_threshold) == (None, None)
    assert {"no_lower_threshold", "no_upper_threshold"} <= codes(result)
    far = result.optimum.threshold
    root = optimize.brentq(lambda r: math.exp((r - 1) * far) / (1 - r) - 1.3 * r, 0.5, 1 - 1e-9)
    assert result.optimum.decay_rate == pytest.approx(0.01 * root, rel=1e-8)


def test_refusals():
    with pytest.raises(InputError, match="/v1/simulations/system"):
        decay(1, 0.5, claims=LAWS["lognormal"])
    with pytest.raises(InputError, match="/v1/simulations/system"):
        optimum(claims=LAWS["pareto"])
    with pytest.raises(ValidationError, match="ceded_premium_rate"):
        decay(1, 2)
    for extra in ({"interest": 0.1}, {"reinsurance": {"type": "quota_share", "retained": 0.5, "loading": 0.1}}):
        with pytest.raises(ValidationError, match=f"/model/{next(iter(extra))}"):
            SystemOptimumRequest(**body() | {"model": body()["model"] | extra})
    with time_budget(-1), pytest.raises(InputError, match="fewer thresholds"):
        optimum()
