import numpy as np
import pytest

from lundberg.model import Model
from lundberg.ruin.perturbed import OscillationCurve, PerturbedCurve
from lundberg.ruin.probability import RuinRequest, ruin_probability
from tests.laws import LAWS

CAPITAL = np.array([0, 1e-3, 0.1, 1, 5, 40, 300])


def perturbed(claims, loading, volatility):
    arrivals = {"process": "poisson", "rate": 1}
    return {"claims": claims, "arrivals": arrivals, "premium": {"loading": loading}, "volatility": volatility}


def solve(model, capital):
    result = ruin_probability(RuinRequest.model_validate({"model": model, "capital": list(capital)}))
    assert "tolerance_not_met" not in [warning.code for warning in result.warnings]
    return np.array([list(point.model_dump().values())[1:] for point in result.points]).T


def exponential_parts(loading, volatility):
    """Ruin by oscillation and by a claim, for claims of mean 2, from the roots of (c + Ds)(s + 1/2) = 1."""
    premium, diffusion = 2 * (1 + loading), volatility**2 / 2
    linear = premium + diffusion / 2
    pivot = -(linear + np.sqrt(linear**2 - 4 * diffusion * loading)) / 2
    fast, slow = pivot / diffusion, loading / pivot
    quick = np.exp(fast * CAPITAL)
    if loading <= 0:
        creeping = quick + (quick - 1) / (2 * fast)
        return creeping, 1 - creeping
    lasting = np.exp(slow * CAPITAL)
    creeping = ((fast + 0.5) * quick - (slow + 0.5) * lasting) / (fast - slow)
    return creeping, 2 / diffusion * (quick - lasting) / (fast - slow)


@pytest.mark.parametrize("volatility", [1e-6, 0.03, 1, 30])
@pytest.mark.parametrize("loading", [-1, -0.3, 0, 0.2, 5])
def test_exponential_claims_match_the_closed_form(loading, volatility):
    model = perturbed(LAWS["exponential"], loading, volatility)
    creeping, jumping = exponential_parts(loading, volatility)
    ruin, error, part, part_error = solve(model, CAPITAL)
    assert np.all(np.abs(ruin - creeping - jumping) <= error + 1e-14 * ruin)
    assert np.all(np.abs(part - creeping) <= part_error + 1e-14 * part)
    if loading > 0:
        for curve, exact in (PerturbedCurve, creeping + jumping), (OscillationCurve, creeping):
            found = curve(Model.model_validate(model)).evaluate(CAPITAL, 1e-6)
            assert found.meets(1e-6).all()
            assert np.all(np.abs(found.value - exact) <= found.error + 1e-14 * exact)


@pytest.mark.parametrize("name", ["pareto", "empirical"])
def test_a_tiny_volatility_changes_ruin_only_at_zero(name):
    capital = [0, 0.5, 4.5, 150]
    ruin = solve(perturbed(LAWS[name], 0.2, 1e-5), capital)[0]
    plain, _, part, _ = solve(perturbed(LAWS[name], 0.2, 0), capital)
    assert ruin == pytest.approx([1, *plain[1:]], rel=3e-6)
    assert list(part) == [None] * 4


@pytest.mark.parametrize("name", ["lognormal", "constant"])
def test_oscillation_is_proportional_to_the_slope_of_ruin(name):
    model = perturbed(LAWS[name], 0.25, 0.8)
    ruin, _, part, _ = solve(model, [2.99, 3, 3.01])
    margin = 0.25 * Model.model_validate(model).claims.expectation
    assert part[1] == pytest.approx(0.32 / margin * (ruin[0] - ruin[2]) / 0.02, rel=1e-3)


def test_without_claims_ruin_is_that_of_a_brownian_motion():
    model = perturbed(LAWS["exponential"], 0.5, 2) | {
        "reinsurance": {"type": "quota_share", "retained": 0, "loading": 0}
    }
    ruin, _, part, _ = solve(model, CAPITAL)
    assert ruin == pytest.approx(np.exp(-CAPITAL / 2), rel=1e-6, abs=0)
    assert part == pytest.approx(ruin, rel=1e-6, abs=0)
