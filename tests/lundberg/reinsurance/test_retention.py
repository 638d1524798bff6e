import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.optimize import minimize_scalar

from lundberg.errors import InputError
from lundberg.reinsurance.retention import RetentionRequest, best_retention
from lundberg.reinsurance.retention.search import Landscape, Sample

EXPONENTIAL = {"family": "exponential", "mean": 1}
PARETO = {"family": "pareto", "shape": 2.5, "scale": 1.5}
POISSON = {"process": "poisson", "rate": 10}
COEFFICIENT = "adjustment_coefficient"


def solve(treaty, objective, claims=EXPONENTIAL, arrivals=POISSON, loading=0.2, price=0.3, **more):
    model = {"claims": claims, "arrivals": arrivals, "premium": {"loading": loading}}
    request = RetentionRequest(model=model, treaty=treaty, reinsurance_loading=price, objective=objective, **more)
    return best_retention(request)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("objective", [COEFFICIENT, "ruin_probability", "capital"])
def test_errors_cover_the_exponential_quota_share_in_any_units(objective, seed):
    random = np.random.default_rng(seed)
    mean, loading = 10 ** random.uniform(-4, 8), random.uniform(0.05, 0.4)
    price = loading * random.uniform(1.1, 1.8)

    def cost(share):
        load = share / (1 + loading - (1 + price) * (1 - share))
        decay = (1 - load) / (share * mean)
        costs = {"ruin_probability": load * math.exp(-decay * 20 * mean), "capital": math.log(load / 0.01) / decay}
        return costs.get(objective, -decay)

    lowest = 1 - loading / price
    exact = minimize_scalar(cost, bounds=(lowest + 1e-6, 1), method="bounded", options={"xatol": 1e-12})
    given = {"ruin_probability": {"capital": 20 * mean}, "capital": {"ruin_probability": 0.01}}.get(objective, {})
    result = solve("quota_share", objective, EXPONENTIAL | {"mean": mean}, loading=loading, price=price, **given)
    assert abs(result.optimum.retention - exact.x) <= result.optimum.retention_error < 5e-3
    assert abs(result.optimum.value - abs(exact.fun)) <= result.optimum.error <= 1e-6 * result.optimum.value
    assert result.break_even_retention == pytest.approx(lowest)
    assert not result.warnings
    assert len(result.points) > 20
    assert all(abs(point.value - abs(cost(point.retention))) <= point.error for point in result.points)


def test_excess_of_loss_gives_a_heavy_tail_a_coefficient():
    optimum = solve("excess_of_loss", COEFFICIENT, PARETO).optimum
    # At the optimum, the coefficient times the retention is ln(1 + the reinsurer's loading).
    assert abs(optimum.retention - math.log(1.3) / optimum.value) <= optimum.retention_error < 1e-4


def test_a_grid_is_reported_as_asked_and_does_not_confine_the_optimum():
    result = solve("quota_share", COEFFICIENT, retention=[1, 0.2, 0.9])
    assert [point.retention for point in result.points] == [1, 0.2, 0.9]
    assert [point.value is None for point in result.points] == [False, True, False]
    assert result.points[1].net_premium_rate == pytest.approx(12 - 13 * 0.8)
    assert result.optimum.retention == pytest.approx((1 - 0.2 / 0.3) * (1 + 1.3**-0.5), rel=1e-6)
    assert codes(result) == ["net_loss"]


def test_with_a_horizon_no_point_beats_the_optimum():
    result = solve("excess_of_loss", "ruin_probability", capital=0.8, horizon=1)
    assert all(result.optimum.value - result.optimum.error <= point.value + point.error for point in result.points)
    assert result.optimum.value < result.points[-1].value


@pytest.mark.parametrize(
    ("treaty", "price", "retention", "value"),
    [
        ("quota_share", 1, 1, pytest.approx(1 / 6)),
        ("excess_of_loss", 1e4, None, pytest.approx(1 / 6)),
        ("quota_share", 0.1, 0, None),
        ("excess_of_loss", 0.2, 0, None),
    ],
)
def test_boundaries(treaty, price, retention, value):
    result = solve(treaty, COEFFICIENT, price=price)
    assert (result.optimum.retention, result.optimum.value) == (retention, value)
    assert "boundary_optimum" in codes(result)


def test_of_safe_retentions_the_largest_is_given():
    result = solve("excess_of_loss", "ruin_probability", arrivals={"process": "periodic"}, capital=3, horizon=1)
    assert result.optimum.value == 0
    assert result.optimum.retention == pytest.approx(3 + result.optimum.net_premium_rate, rel=3e-3)
    assert codes(result) == ["flat_optimum"]


def test_the_search_finds_a_dip_that_the_scan_ranks_second():
    landscape = Landscape(lambda x: Sample(min(2 + (x - 2) ** 2, 1 + 8 * (x - 6.45) ** 2), 1e-12), 0.0)
    landscape.scan(range(10))
    landscape.refine(1e-6, 1e-6)
    assert landscape.best == pytest.approx(6.45, rel=1e-6)


@pytest.mark.parametrize(
    ("more", "pointer"),
    [
        ({"claims": PARETO}, "/treaty"),
        ({"claims": PARETO | {"shape": 1.5}, "loading": -0.1}, "/model/premium"),
    ],
)
def test_questions_with_no_answer(more, pointer):
    with pytest.raises(InputError) as caught:
        solve("quota_share", COEFFICIENT, **more)
    assert caught.value.pointer == pointer


def test_requests_that_do_not_fit_their_objective_or_treaty():
    with pytest.raises(ValidationError, match="needs ruin_probability"):
        solve("quota_share", "capital")
    with pytest.raises(ValidationError, match="from 0 to 1"):
        solve("quota_share", COEFFICIENT, retention=2)
