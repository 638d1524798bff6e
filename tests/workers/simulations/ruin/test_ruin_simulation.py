import math

import numpy as np
import pytest
from scipy import optimize, stats

from lundberg.errors import InputError
from workers.simulations.table import SIMULATIONS

EXPONENTIAL = {"family": "exponential", "mean": 1}
TABULATED_EXPONENTIAL = {"family": "gamma", "shape": 1, "mean": 1}
RARELY_LONG = {"family": "empirical", "values": [0, 1e12], "weights": [1 - 1e-12, 1e-12]}
HALF = {"type": "quota_share", "retained": 0.5, "loading": 0}
POISSON, PERIODIC = {"process": "poisson", "rate": 1}, {"process": "periodic"}


def constant(value):
    return {"family": "constant", "value": value}


def renewal(law):
    return {"process": "renewal", "waiting_time": law}


def simulation(claims=EXPONENTIAL, arrivals=POISSON, premium=1.1, extra=None, **request):
    model = {"claims": claims, "arrivals": arrivals, "premium": {"rate": premium}, **(extra or {})}
    kind = SIMULATIONS["ruin"]
    return kind(kind.request_type.model_validate({"model": model, "paths": 50_000, "estimator": "crude", **request}))


def run(*arguments, **request):
    return simulation(*arguments, **request).run()


def agrees(estimate, value, error=0.0):
    return abs(estimate.value - value) <= 4 * math.hypot(estimate.standard_error, error) + 1e-12


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.mark.parametrize("claims", [EXPONENTIAL, TABULATED_EXPONENTIAL])
@pytest.mark.parametrize("arrivals", [POISSON, renewal(TABULATED_EXPONENTIAL)])
def test_exponential_claims_match_the_closed_forms(claims, arrivals):
    for point in run(claims, arrivals, 2, capital=[3, 0, 1, 3], horizon=100).points:
        assert agrees(point.ruin_probability, math.exp(-point.capital / 2) / 2)
        assert agrees(point.ruin_time, 1 + point.capital / 2)
        assert agrees(point.deficit, 1)


def test_renewal_arrivals_match_the_closed_form():
    decay = optimize.brentq(lambda r: (1 + r) ** -2 - (1 - r), 0.1, 0.99)
    for point in run(
        EXPONENTIAL, renewal({"family": "gamma", "shape": 2, "mean": 1}), 2, capital=[0, 4], horizon=80
    ).points:
        assert agrees(point.ruin_probability, (1 - decay) * math.exp(-decay * point.capital))


@pytest.mark.parametrize("arrivals", [{"process": "periodic", "interval": 0.1}, renewal(constant(0.1))])
@pytest.mark.parametrize(("periods", "horizon"), [(1, 0.1), (3, 0.3), (40, 4.05)])
def test_periodic_arrivals_match_the_closed_form(arrivals, periods, horizon):
    n = np.arange(1, periods + 1)
    chances = stats.poisson.pmf(n - 1, 2 + 1.1 * n) * 3.1 / (2 + 1.1 * n)
    (point,) = run(EXPONENTIAL, arrivals, 11, capital=2, horizon=horizon).points
    assert agrees(point.ruin_probability, chances.sum())
    assert agrees(point.ruin_time, 0.1 * (n @ chances) / chances.sum())


@pytest.mark.parametrize("rate", [1.2, 0, -0.7])
@pytest.mark.parametrize("claims", [EXPONENTIAL, {"family": "lognormal", "meanlog": -0.5, "sdlog": 1}])
def test_a_grid_of_capitals_matches_plain_numpy(rate, claims):
    rng, shape = np.random.default_rng(1), (10_000, 40)
    gross = rng.exponential(size=shape) if claims is EXPONENTIAL else rng.lognormal(-0.5, 1, shape)
    times = rng.exponential(size=shape).cumsum(axis=1)
    kept = np.minimum(gross, 1e3 if claims is EXPONENTIAL else 3)
    paid = kept.cumsum(axis=1)
    treaty = {"type": "excess_of_loss", "retention": 1e3 if claims is EXPONENTIAL else 3, "premium_rate": 2 - rate}
    grid = {"start": 0.1, "stop": 8, "step": 0.1}
    for point in run(claims, POISSON, 2, {"reinsurance": treaty}, capital=grid, horizon=8).points[::13]:
        rows, step = np.arange(shape[0]), (paid - rate * times > point.capital).argmax(axis=1)
        time, deficit = times[rows, step], (paid - rate * times)[rows, step] - point.capital
        if rate < 0:
            drift_time = ((paid - kept)[rows, step] - point.capital) / rate
            time, deficit = np.minimum(time, drift_time), np.where(drift_time < time, 0, deficit)
        ruined = (time <= 8) & (deficit >= 0)
        pairs = (point.ruin_probability, ruined), (point.ruin_time, time[ruined]), (point.deficit, deficit[ruined])
        for estimate, values in pairs:
            assert agrees(estimate, values.mean(), stats.sem(values))


def test_each_capital_gets_the_figures_it_would_get_alone():
    grid = run(capital={"start": 0, "stop": 10, "step": 0.01}, horizon=30, paths=3000).points
    for index in (0, 511, 512, 1000):
        (alone,) = run(capital=grid[index].capital, horizon=30, paths=3000).points
        assert alone.ruin_probability == grid[index].ruin_probability
        assert alone.deficit.model_dump() == pytest.approx(grid[index].deficit.model_dump(), rel=1e-10)
        assert alone.ruin_time.model_dump() == pytest.approx(grid[index].ruin_time.model_dump(), rel=1e-10)


def test_ruin_by_drift_alone():
    treaty = {"type": "quota_share", "retained": 0, "premium_rate": 0.1}
    early, exact = run(EXPONENTIAL, POISSON, 0, {"reinsurance": treaty}, capital=[0.2, 0.3], horizon=3).points
    assert (early.ruin_probability.value, early.ruin_time.value, early.deficit.value) == pytest.approx((1, 2, 0))
    assert exact.ruin_probability.value == 0


def test_a_plan_gives_each_period_its_treaty():
    plan = [
        {"type": "quota_share", "retained": 0.5, "premium_rate": 0.6},
        {"type": "threshold", "threshold": 2, "premium_rate": 1.5},
        {"type": "excess_of_loss", "retention": 0.5, "limit": 1, "retained_above": 0.2, "premium_rate": 0.3},
    ] * 4
    x = np.random.default_rng(2).exponential(size=(50_000, 4, 3))
    a, b, c = x.transpose(2, 0, 1)
    net = np.stack([0.5 * a - 0.4, b * (b <= 2) + 0.5, c - 0.8 * np.clip(c - 0.5, 0, 1) - 0.7], axis=2)
    losses = net.reshape(-1, 12)[:, :11].cumsum(axis=1)
    for point in run(EXPONENTIAL, PERIODIC, 1, {"reinsurance_plan": plan}, capital=[2, 6], horizon=11).points:
        ruined = losses.max(axis=1) > point.capital
        assert agrees(point.ruin_probability, ruined.mean(), stats.sem(ruined))


def test_a_surplus_of_exactly_zero_is_not_ruin_in_any_units():
    def probabilities(unit):
        claims = {"family": "empirical", "values": [0, unit, 3 * unit], "weights": [0.5, 0.2, 0.3]}
        result = run(claims, PERIODIC, unit, capital=[0, 3 * unit, 7 * unit], horizon=200, paths=5000)
        return [point.ruin_probability.value for point in result.points]

    assert probabilities(0.1) == probabilities(1) == probabilities(1e7 / 3)


def test_chunks_do_not_change_a_path_and_the_seed_does():
    job = simulation(capital=[1, 5], horizon=20, paths=1000)
    estimator = job._estimator
    whole = estimator.run(0, range(1000))
    np.testing.assert_allclose(estimator.run(0, range(37)) + estimator.run(0, range(37, 1000)), whole, rtol=1e-12)
    assert job.run() == job.run() != run(capital=[1, 5], horizon=20, paths=1000, seed=1)


def test_relative_error_stops_early_or_warns():
    result = run(capital=[1, 10], horizon=20, paths=10**9, relative_error=0.01)
    assert result.paths < 10**6
    assert all(point.ruin_probability.meets(0.01) for point in result.points)
    assert "relative_error_not_met" in codes(run(capital=10, horizon=20, paths=1000, relative_error=0.01))


def test_what_cannot_be_estimated_is_null_with_a_warning():
    unseen = run(capital=60, horizon=10, paths=300)
    assert unseen.points[0].ruin_probability.high == pytest.approx(1 - 0.025 ** (1 / 300))
    assert (unseen.points[0].ruin_time, unseen.points[0].deficit, codes(unseen)) == (None, None, {"no_ruin_seen"})

    heavy = run({"family": "pareto", "shape": 0.1, "scale": 1}, PERIODIC, 0, capital=1e10, horizon=1)
    assert agrees(heavy.points[0].ruin_probability, 0.1)
    assert (heavy.points[0].deficit, codes(heavy)) == (None, {"infinite_mean"})


@pytest.mark.parametrize("extra", [{}, {"reinsurance_plan": [{"type": "threshold", "threshold": 2, "loading": 0}]}])
def test_no_ruin_before_the_first_period_ends(extra):
    result = run(EXPONENTIAL, PERIODIC, 0, extra, capital=0, horizon=0.5)
    assert (result.points[0].ruin_probability.high, codes(result)) == (0, {"no_period_ends"})


@pytest.mark.parametrize(
    ("pointer", "fields"),
    [
        ("/horizon", {}),
        ("/horizon", {"horizon": 1e12}),
        ("/horizon", {"horizon": 1e40, "arrivals": PERIODIC}),
        ("/horizon", {"horizon": 1, "arrivals": renewal(RARELY_LONG)}),
        ("/horizon", {"horizon": 1000, "extra": {"interest": -1}}),
        ("/horizon", {"horizon": 1, "extra": {"interest": 1e9, "volatility": 1}}),
        ("/horizon", {"estimator": "auto", "extra": {"interest": 0.1, "interest_volatility": 0.1}}),
        ("/horizon", {"estimator": "auto", "arrivals": PERIODIC, "extra": {"reinsurance_plan": [HALF]}}),
    ],
)
def test_refusals_name_the_field(pointer, fields):
    with pytest.raises(InputError) as refusal:
        simulation(capital=1, **fields)
    assert refusal.value.pointer == pointer


@pytest.mark.parametrize(
    ("probability", "code", "fields"),
    [
        (1, "ruin_certain", {"premium": 1}),
        (1, "ruin_certain", {"premium": 0.9, "extra": {"volatility": 1}}),
        (1, "ruin_certain", {"premium": 5, "extra": {"interest": -0.01}}),
        (1, "ruin_certain", {"premium": 5, "extra": {"interest_volatility": 0.1}}),
        (1, "ruin_certain", {"extra": {"common_shock": {"probability": 0.5, "claims": constant(2)}}}),
        (0, "ruin_impossible", {"claims": constant(1), "arrivals": PERIODIC, "premium": 1}),
        (0, "ruin_impossible", {"extra": {"interest": -0.1, "reinsurance": HALF | {"retained": 0}}, "horizon": 5}),
    ],
)
def test_certain_or_impossible_ruin_is_exact(probability, code, fields):
    result = run(capital=[0, 1e9], estimator="auto", paths=10**12, **fields)
    assert (result.method, result.paths, codes(result)) == ("exact", 0, {code})
    assert {(point.ruin_probability.low, point.ruin_probability.high) for point in result.points} == {
        (probability,) * 2
    }


@pytest.mark.parametrize(
    "extra", [{"volatility": 1}, {"interest": -0.5}, {"common_shock": {"probability": 0.1, "claims": EXPONENTIAL}}]
)
def test_small_claims_do_not_hide_other_causes_of_ruin(extra):
    result = run(constant(1), PERIODIC, 1, extra, capital=0, horizon=3, estimator="auto", paths=1000)
    assert result.points[0].ruin_probability.low > 0


@pytest.mark.parametrize("extra", [{}, {"volatility": 1, "interest": 0.02, "interest_volatility": 0.1}])
@pytest.mark.parametrize("arrivals", [POISSON, PERIODIC])
def test_sample_paths_run_to_ruin_or_the_horizon(arrivals, extra):
    request = {"capital": [8, 1], "horizon": 2000, "paths": 100}
    result = run(EXPONENTIAL, arrivals, 1.05, extra, sample_paths=40, **request)
    assert result.points == run(EXPONENTIAL, arrivals, 1.05, extra, **request).points
    assert result.sample_paths[:3] == run(EXPONENTIAL, arrivals, 1.05, extra, sample_paths=3, **request).sample_paths
    assert len(result.sample_paths) == 40
    assert {path.ruined for path in result.sample_paths} == {False, True}
    for path in result.sample_paths:
        assert (path.time[0], path.surplus[0]) == (0, 8)
        assert path.time == sorted(path.time)
        assert len(path.time) == len(path.surplus) <= 403
        assert min(path.surplus[:-1]) >= 0
        assert path.surplus[-1] <= 0 if path.ruined else path.time[-1] == pytest.approx(2000)


def test_a_sample_path_shows_each_claim_and_says_where_it_is_cut():
    (path,) = run(constant(3), renewal(constant(1)), 2, capital=1.5, horizon=5, sample_paths=1).sample_paths
    assert (path.time, path.surplus) == ([0, 1, 1, 2, 2], [1.5, 3.5, 0.5, 2.5, -0.5])
    assert "sample_paths_cut" in codes(run(premium=1, capital=5, estimator="auto", sample_paths=1))
