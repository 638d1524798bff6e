import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import quad
from scipy.optimize import brentq, minimize

from lundberg.errors import InputError
from lundberg.reinsurance.clemency.crossings import crossings
from lundberg.reinsurance.clemency.evaluation import ClemencyRequest, clemency_contract, contract_figures
from lundberg.reinsurance.clemency.frontier import FrontierRequest, clemency_frontier
from lundberg.reinsurance.clemency.offer import OfferRequest, clemency_offer
from tests.laws import INFINITE_MEANS, LAWS, parse_law

EXPONENTIAL = {"family": "exponential", "mean": 0.8}


def model(claims=EXPONENTIAL, rate=1, **premium):
    return {"claims": claims, "arrivals": {"process": "poisson", "rate": rate}, "premium": premium or {"loading": 0.25}}


def terms(business, capital, share, premium_share, retention=0, level=0):
    contract = {
        "retained_share": share,
        "premium_share": premium_share,
        "retention": retention,
        "clemency_level": level,
    }
    return ClemencyRequest(model=business, capital=capital, contract=contract)


def codes(result):
    return [notice.code for notice in result.warnings]


def closed_form(share, premium_share, capital, level):
    """I, the time of ruin and G for exponential claims of mean 0.8, unit rates and no retention."""
    total, mean = np.zeros(3), 0.8 * share
    for premium, depth in ((premium_share, capital - level), (1, level)):
        pays = premium**2 / mean
        time = depth / (pays - premium)
        total += depth * (1 / mean - 1 / premium), time, (1 - premium - pays * (1 - share) / share) * time
    return total


@pytest.mark.parametrize(
    ("premium_share", "zone"),
    [(0.5, "invalid"), (0.54, "reinsurer_gains"), (0.62, "shared_loss"), (0.99, "reinsurer_loses_more")],
)
def test_exponential_claims_match_the_closed_form(premium_share, zone):
    result = clemency_contract(terms(model(), 20, 0.6, premium_share, level=3))
    found = result.decay, result.ruin_time, result.reinsurer_profit_at_ruin
    assert found == pytest.approx(closed_form(0.6, premium_share, 20, 3), rel=1e-9)
    assert result.zone == zone
    normal, clemency = 1 / 0.48 - 1 / premium_share, 1 / 0.48 - 1
    above = math.exp(-3 * clemency) / (premium_share * normal)
    exact = above * math.exp(-17 * normal) / (1 - math.expm1(-3 * clemency) / clemency + above)
    assert result.ruin_probability == pytest.approx(exact, rel=1e-6)


def test_heavy_claims_with_a_bounded_kept_part_match_direct_integration():
    result = clemency_contract(terms(model({"family": "pareto", "shape": 3, "scale": 2}), 15, 0, 0.8, retention=2))
    root = brentq(lambda r: quad(lambda x: math.exp(r * x) * (1 + x / 2) ** -3, 0, 2)[0] - 1, 0, 5)
    pays = quad(lambda x: (1 + root * x) * math.exp(root * x) * (1 + x / 2) ** -3, 0, 2)[0]
    assert result.decay == pytest.approx(15 * root, rel=1e-9)
    assert result.reinsurer_profit_at_ruin == pytest.approx(15 * (0.25 - math.exp(2 * root) / 4) / (pays - 1), rel=1e-8)
    assert result.safety_ratio is None


def test_a_heavy_tail_still_has_an_exact_probability():
    result = clemency_contract(terms(model(LAWS["pareto"]), 0, 0.5, 0.8))
    assert result.ruin_probability == pytest.approx(0.5, rel=1e-6)
    assert (result.decay, result.zone, codes(result)) == (None, None, ["heavy_tail"])


def test_an_infinite_mean_leaves_the_insurer_its_figures():
    result = clemency_contract(
        terms(model(INFINITE_MEANS["pareto, infinite mean"], rate=0.5) | {"premium": {"rate": 2}}, 5, 0, 0.5, 1)
    )
    assert result.decay > 0
    assert result.reinsurer_profit_at_ruin is None


def test_too_little_premium_names_the_share_that_would_do():
    result = clemency_contract(terms(model(), 20, 0.6, 0.4, level=3))
    assert (result.ruin_probability, result.decay) == (1, None)
    assert "above 0.48" in result.warnings[0].detail


def test_figures_follow_the_units():
    small, _ = contract_figures(terms(model(), 20, 0.5, 0.9, 1, 4))
    large, _ = contract_figures(terms(model(EXPONENTIAL | {"mean": 8e6}, 5e4), 2e8, 0.5, 0.9, 1e7, 4e7))
    for name, factor in {"decay": 1, "safety_ratio": 1, "ruin_time": 2e-5, "reinsurer_profit_at_ruin": 1e7}.items():
        assert large[name] == pytest.approx(factor * small[name], rel=1e-9)


def test_a_start_in_clemency_and_a_second_treaty_are_refused():
    with pytest.raises(ValidationError, match="/contract/clemency_level"):
        terms(model(), 2, 0.5, 0.9, level=3)
    with pytest.raises(ValidationError, match="/model/reinsurance"):
        terms(model() | {"reinsurance": {"type": "quota_share", "retained": 0.5, "loading": 0.3}}, 2, 0.5, 0.9)


@pytest.mark.parametrize(
    ("name", "left_out"),
    [("gamma", "profit_ratio"), ("histogram", "safety_ratio"), ("empirical", "reinsurer_profit_ratio")],
)
def test_the_frontier_recovers_a_contract_and_every_solution_has_the_ratios(name, left_out):
    business, mean = model(LAWS[name]), parse_law(LAWS[name]).expectation

    def ratios(share, premium_share):
        figures, _ = contract_figures(terms(business, 30, share, premium_share, mean, 5))
        profit = {"reinsurer_profit_ratio": figures["reinsurer_profit_at_ruin"] / 30}
        return {key: figures[key] for key in ("profit_ratio", "safety_ratio")} | profit

    given = {key: value for key, value in ratios(0.6, 0.95).items() if key != left_out}
    points = clemency_frontier(
        FrontierRequest(model=business, capital=30, retention=mean, clemency_level=5, **given)
    ).points
    assert min(abs(point.retained_share - 0.6) for point in points) < 1e-8
    for point in points:
        for key, value in ratios(point.retained_share, point.premium_share).items():
            assert getattr(point, key) == pytest.approx(value, rel=1e-7)


def test_two_solutions_closer_than_the_scan_are_both_found():
    def curves(points, _):
        return (points - 0.51) ** 2

    found = crossings(curves, np.zeros(2), np.ones(2), np.array([1e-8, -1e-8]))
    assert found.curve.tolist() == [0, 0]
    assert found.point == pytest.approx([0.5099, 0.5101], rel=1e-9)


def test_no_solution_gives_the_range_that_works():
    result = clemency_frontier(FrontierRequest(model=model(), capital=20, profit_ratio=[0.5, 9], safety_ratio=0.1))
    assert (result.points, codes(result)) == ([], ["no_solution"])
    assert f"ranges from {closed_form(1, 0.9, 20, 0)[0] / 5:.6g}" in result.warnings[0].detail
    assert "and 5," in result.warnings[0].detail


def test_the_best_level_beats_a_fine_grid():
    body = {"model": model(), "capital": 20, "profit_ratio": 0.5, "safety_ratio": 1.2}
    (best,) = clemency_frontier(FrontierRequest(**body, clemency_level=[0, 5, 10, 15, 20])).best
    fine = clemency_frontier(FrontierRequest(**body, clemency_level={"start": 0, "stop": 20, "step": 0.5})).points
    assert best.reinsurer_profit_ratio >= max(p.reinsurer_profit_ratio for p in fine if p.zone != "invalid") - 1e-9


def test_searches_refuse_a_heavy_tail():
    with pytest.raises(InputError, match="/v1/reinsurance/clemency"):
        clemency_frontier(FrontierRequest(model=model(LAWS["pareto"]), capital=9, profit_ratio=0.5, safety_ratio=1))
    with pytest.raises(InputError, match="retained_share of 0"):
        clemency_offer(OfferRequest(model=model(LAWS["pareto"]), capital=9))


@pytest.mark.parametrize("share", [None, 0.7])
def test_the_offer_matches_an_optimiser_on_the_closed_form(share):
    def cost(contract):
        decay, _, profit = closed_form(*contract, 10, 2)
        return (300 + 40 * (1 - contract[1] - 0.8 * (1 - contract[0]))) * math.exp(-decay) - profit

    def contract(point):
        """β runs from the border of the valid zone to 1."""
        return [point[0], 1 - (1 - point[1]) * (1 - point[0] * math.sqrt(0.8))]

    bounds = [(share or 0.1, share or 1), (0, 1)]
    peer = minimize(lambda point: cost(contract(point)), [0.7, 0.1], bounds=bounds, tol=1e-14)
    penalty = {"fixed": 300, "per_profit": 40}
    result = clemency_offer(
        OfferRequest(model=model(), capital=10, clemency_level=2, retained_share=share, penalty=penalty)
    )
    assert result.value == pytest.approx(-peer.fun, rel=1e-7)
    assert [result.contract.retained_share, result.contract.premium_share] == pytest.approx(contract(peer.x), rel=1e-4)
    assert result.zone != "invalid"
