import math

import numpy as np
import pytest
from pydantic import ValidationError

from lundberg.errors import InputError
from lundberg.reinsurance.dynamic.jump import policy_value, solve_jump
from lundberg.reinsurance.dynamic.problem import Problem
from workers.simulations.dynamic_reinsurance import study
from workers.simulations.dynamic_reinsurance.request import DynamicReinsuranceSimulationRequest
from workers.simulations.dynamic_reinsurance.simulation import DynamicReinsuranceSimulation

EXPONENTIAL = {"family": "exponential", "mean": 1}
NO_VARIANCE = {"family": "pareto", "shape": 1.5, "scale": 0.5}
LAWS = {
    "gamma": {"family": "gamma", "shape": 2, "mean": 1},
    "lognormal": {"family": "lognormal", "mean": 1, "sd": 1.5},
    "weibull": {"family": "weibull", "shape": 0.7, "mean": 1},
    "pareto": {"family": "pareto", "shape": 3, "scale": 2},
}


def simulation(claims=EXPONENTIAL, rate=1, premium=1.5, **changes):
    body = {
        "model": {"claims": claims, "arrivals": {"process": "poisson", "rate": rate}, "premium": {"rate": premium}},
        "reinsurance_loading": 0.6,
        "discount_rate": 0.15,
        "bankruptcy_value": -10,
        "capital": [0.5, 3],
        "policies": ["none", "fixed", "feedback"],
    }
    return DynamicReinsuranceSimulation(DynamicReinsuranceSimulationRequest.model_validate(body | changes))


def problem_of(request):
    return Problem.of(request.model, request.reinsurance_loading, request.discount_rate, request.bankruptcy_value)


def table(*rows):
    return [{"capital": capital, "retention": retention} for capital, retention in rows]


def codes(result):
    return {warning.code for warning in result.warnings}


def assert_near(estimate, truth, error=0.0):
    assert abs(estimate.value - truth) <= 4 * estimate.standard_error + error


def exponential_value(capital, mean, premium, rate=1, discount=0.15, bankruptcy=-10):
    """x/r + μ/r² and an exponential, for a constant share of exponential claims and a positive premium."""
    root = np.roots([premium, premium / mean - rate - discount, -discount / mean]).min()
    level = (premium - rate * mean) / discount**2
    return (
        capital / discount + level + (bankruptcy - level + mean / discount) * (1 + root * mean) * np.exp(root * capital)
    )


def test_constant_shares_of_exponential_claims_have_their_closed_form():
    result = simulation(capital=[3, 0, 3, 40], policies=["fixed", "none"], retention_table=table((0, 0.7))).run()
    assert [(point.capital, point.policy) for point in result.points] == [
        (capital, policy) for capital in (3, 0, 3, 40) for policy in ("fixed", "none")
    ]
    for fixed, none in zip(result.points[::2], result.points[1::2], strict=True):
        whole, part = exponential_value(none.capital, 1, 1.5), exponential_value(none.capital, 0.7, 1.5 - 0.3 * 1.6)
        assert_near(none.value, whole)
        assert_near(fixed.value, part)
        assert_near(fixed.gain, part - whole)
        assert fixed.gain.standard_error < fixed.value.standard_error
        assert none.gain.high == 0


@pytest.mark.parametrize("law", LAWS)
def test_solver_and_simulation_agree_and_optimal_is_never_below_another_policy(law, monkeypatch):
    job = simulation(LAWS[law], policies=None, paths=20_000)
    solved = solve_jump(problem_of(job.request), 3.0, 1e-3)
    monkeypatch.setattr(study, "solve_jump", lambda *_: solved)
    points = job.run().points
    for *others, optimal in (points[:4], points[4:]):
        (value,), (error,) = solved.value(np.array([optimal.capital]))
        assert optimal.policy == "optimal"
        assert optimal.value.standard_error < 0.02 * value
        assert_near(optimal.value, value, error)
        for other in others:
            assert optimal.gain.value >= other.gain.value - 2 * other.gain.standard_error


def test_a_table_with_creeping_ruin_and_rest_points_has_the_solvers_value():
    rows = [(0, 0.0), (1, 0.9), (4, 0.9), (6, 0.0)]
    job = simulation(LAWS["gamma"], capital=[0.05, 2, 9], policies=["feedback"], retention_table=table(*rows))
    knots, retentions = np.array(rows).T
    solved = policy_value(problem_of(job.request), lambda x: np.interp(x, knots, retentions), np.array([0.05, 2, 9]))
    for point, value, error in zip(job.run().points, *solved, strict=True):
        assert_near(point.value, value, error)


@pytest.mark.parametrize("policy", ["fixed", "feedback"])
def test_ceding_everything_runs_the_surplus_off(policy):
    result = simulation(capital=[0, 0.5, 2], policies=[policy], retention_table=table((0, 0)), paths=50).run()
    for point in result.points:
        run_off = point.capital / 0.15 - 0.1 / 0.15**2 + (0.1 / 0.15**2 - 10) * math.exp(-1.5 * point.capital)
        assert point.value.value == pytest.approx(run_off, rel=1e-12)


def test_paths_end_without_bias():
    # With no drift and no claims kept, only the ending is random. Cutting paths off would lose a thousandth.
    job = simulation(reinsurance_loading=0.5, capital=3, policies=["fixed"], retention_table=table((0, 0)))
    value = job.run().points[0].value
    assert_near(value, 3 / 0.15)
    assert value.standard_error < 2e-5 * value.value


def test_units_change_nothing():
    money, time = 1e7, 365.0
    plain = simulation(LAWS["gamma"], paths=500).run()
    scaled = simulation(
        LAWS["gamma"] | {"mean": money},
        rate=time,
        premium=1.5 * money * time,
        discount_rate=0.15 * time,
        bankruptcy_value=-10 * money / time,
        capital=[0.5 * money, 3 * money],
        paths=500,
    ).run()
    for one, other in zip(plain.points, scaled.points, strict=True):
        assert other.value.value == pytest.approx(one.value.value * money / time, rel=1e-6)
        assert other.diffusion_value == pytest.approx(one.diffusion_value * money / time, rel=1e-6)


def test_a_capital_has_the_same_estimate_in_any_grid():
    assert simulation(capital=3, paths=300).run().points == simulation(paths=300).run().points[3:]


def test_relative_error_stops_early_or_warns():
    result = simulation(relative_error=0.02, paths=10**9).run()
    assert result.paths < 10**5
    assert all(point.value.meets(0.02) for point in result.points)
    assert "relative_error_not_met" in codes(simulation(relative_error=1e-4, paths=500).run())


def test_a_summary_solves_nothing(monkeypatch):
    job = simulation(paths=100)
    sums = job.run_chunk(0)
    monkeypatch.delattr(study, "solve_diffusion")
    assert simulation(paths=100).summarise(sums) == job.summarise(sums)


def test_long_paths_come_in_short_chunks():
    job = simulation(rate=50_000, premium=75_000, discount_rate=0.05, capital=10, paths=100)
    assert job.chunk_count == 99
    assert job.work / job.chunk_count < 1


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"claims": NO_VARIANCE, "policies": ["none"]}, "no_diffusion_approximation"),
        ({"bankruptcy_value": 500, "reinsurance_loading": 3}, "run_off"),
        ({"retention_table": table((0, 0.1))}, "table_loses"),
        ({"capital": 0.01, "reinsurance_loading": 0.5, "bankruptcy_value": 0}, "diffusion_policy_loses"),
        ({"capital": 60, "bankruptcy_value": -1e9}, "few_ruins"),
        ({"capital": 60}, "few_differences"),
    ],
)
def test_warnings(changes, code):
    assert code in codes(simulation(paths=500, **changes).run())
    assert code not in codes(simulation(paths=500, policies=["none"]).run())


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"claims": NO_VARIANCE}, "/policies/1"),
        ({"reinsurance_loading": 0.1}, "/reinsurance_loading"),
        ({"discount_rate": 1e-9}, "/discount_rate"),
        ({"discount_rate": 1e-5, "capital": {"start": 0, "stop": 999, "step": 1}}, "/capital"),
        ({"policies": ["none", "none"]}, "/policies/1"),
        ({"policies": ["optimal"], "retention_table": table((0, 1))}, "/retention_table"),
        ({"retention_table": table((1, 1), (0, 1))}, "/retention_table/1/capital"),
        ({"retention_table": table((1, 1), (1, 0), (1, 1))}, "/retention_table/2/capital"),
    ],
)
def test_refusals(changes, pointer):
    with pytest.raises((InputError, ValidationError), match=f"{pointer}: "):
        simulation(**changes)
