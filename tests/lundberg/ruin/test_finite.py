import numpy as np
import pytest

from lundberg.budget import time_budget
from lundberg.laws import Constant, Empirical, Exponential, Gamma, Lognormal, Pareto, Uniform
from lundberg.ruin.finite import FiniteHorizonCurve
from lundberg.ruin.finite.cauchy import cauchy_sums
from lundberg.treaties import ExcessOfLoss, Threshold
from tests.lundberg.ruin.finite_references import exponential_ruin, gamma_ruin, lattice_ruin, simulated_ruin

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def solve(claims, count, income, capitals, tolerance=1e-4):
    return FiniteHorizonCurve(claims, count, income, 1.0).evaluate(np.array(capitals, dtype=float), tolerance)


def assert_covers(found, truth, known_to=1e-9):
    assert np.all(np.abs(found.value - truth) <= found.error + known_to * np.abs(truth))


@pytest.mark.parametrize(("count", "income"), [(0.1, 0.2), (10, 13), (10, 9), (1000, 1050), (1e5, 1e5 + 100)])
def test_exponential_claims_match_the_closed_form(count, income):
    capitals = np.array([0, 0.3, 1, 3]) * np.sqrt(count)
    found = solve(Exponential(mean=1), count, income, capitals, 1e-6)
    assert_covers(found, [exponential_ruin(u, count, income) for u in capitals])
    assert found.meets(1e-6).all()


@pytest.mark.parametrize(
    ("shape", "count", "income", "capitals"),
    [
        (0.5, 0.001, 0.0011, [0, 0.5, 100]),
        (0.5, 20, 22, [0, 10, 60, 200]),
        (2, 200, 100, [0, 100, 330]),
        (2, 20, 80, [0, 50]),
        (0.5, 5, 0, [1e-6, 5, 170]),
        (2, 5, -3, [0, 2.9, 4, 70]),
    ],
)
def test_gamma_claims_match_seal_down_to_tiny_probabilities(shape, count, income, capitals):
    found = solve(Gamma(shape=shape, mean=1), count, income, capitals)
    assert_covers(found, [gamma_ruin(u, count, income, shape) for u in capitals])
    assert found.meets(1e-4).all()
    assert found.value[-1] < 1e-20


@pytest.mark.parametrize("masses", [[0, 1], [0.2, 0.5, 0, 0.3]])
@pytest.mark.parametrize(("count", "income"), [(0.01, 0.02), (2, 2), (12, 9.5)])
def test_lattice_claims_are_exact_at_their_kinks(masses, count, income):
    sizes = np.flatnonzero(masses)
    claims = Empirical(values=(0.1 * sizes).tolist(), weights=[masses[size] for size in sizes])
    capitals = np.array([0, 0.99, 1, 2.5, 3, 9])
    curve = FiniteHorizonCurve(claims, count, 0.1 * income, 1.0)
    found = curve.evaluate(0.1 * capitals, 1e-9)
    assert_covers(found, [lattice_ruin(u, count, income, masses) for u in capitals], 1e-12)
    assert found.meets(1e-9).all()
    assert curve.method == "seal_lattice"


@pytest.mark.parametrize(("count", "income"), [(2, 2), (30, 21), (400, 400), (400, 40), (1e4, 7000), (1e4, 0)])
def test_error_covers_the_ripple_of_nearly_constant_claims_without_refinement(count, income):
    capitals = count - income + np.round(np.sqrt(count) * np.arange(1, 4)[:, None]) + [0.02, 0.3, 0.5, 0.98]
    truth = solve(Constant(value=1), count, income, capitals.ravel()).value
    with time_budget(0):
        found = solve(Uniform(low=1 - 1e-9, high=1 + 1e-9), count, income, capitals.ravel())
    assert_covers(found, truth, 1e-7)
    assert np.all(found.error < 0.2)


def test_without_premium_the_curve_jumps_at_the_claim_size():
    found = solve(Constant(value=0.1), 2, 0, [0, 0.0999, 0.1, 0.3])
    assert found.value == pytest.approx(1 - np.exp(-2) * np.array([1, 1, 3, 19 / 3]), rel=1e-12)


@pytest.mark.parametrize(
    ("claims", "draw", "income"),
    [
        (Lognormal(meanlog=-1.62, sdlog=1.8), lambda g, n: g.lognormal(-1.62, 1.8, n), 5.5),
        (Pareto(shape=0.7, scale=1), lambda g, n: g.pareto(0.7, n), 20),
        (
            ExcessOfLoss(retention=1, loading=0.1).retain(Exponential(mean=1)),
            lambda g, n: np.minimum(g.exponential(1, n), 1),
            3,
        ),
        (
            Threshold(threshold=2, loading=0.1).retain(Exponential(mean=1)),
            lambda g, n: (x := g.exponential(1, n)) * (x <= 2),
            2,
        ),
        (Empirical(values=[0.3, np.e, np.pi]), lambda g, n: g.choice([0.3, np.e, np.pi], n), 11),
    ],
    ids=["lognormal", "infinite mean", "excess of loss", "atom at zero", "empirical"],
)
def test_any_law_matches_a_simulation(claims, draw, income):
    capitals = np.array([0, 0.5, 1, 4])
    found = solve(claims, 5, income, capitals, 1e-3)
    share, standard_error = simulated_ruin(capitals, 5, income, draw)
    assert np.all(np.abs(found.value - share) < 4 * standard_error)
    assert found.meets(1e-3).all()


@pytest.mark.parametrize(("count", "later_loss"), [(0.1, 0), (1e5, 30)])
def test_far_out_one_large_claim_ruins(count, later_loss):
    """It must beat the mean profit so far, less the mean largest loss after it: E X²/(2·loading) in the long run."""
    claims, capitals = Pareto(shape=2.5, scale=1.5), np.array([3e8, 1e9])
    found = solve(claims, count, 1.1 * count, capitals)
    assert_covers(found, count * claims.tail(capitals + 0.05 * count - later_loss), 1e-7)
    assert found.meets(1e-4).all()


def test_a_long_horizon_gives_ultimate_ruin():
    capitals = np.array([0, 10, 700])
    assert_covers(solve(Exponential(mean=1), 1e9, 1.1e9, capitals), np.exp(-capitals / 11) / 1.1)


def test_units_and_order_do_not_matter():
    capitals = np.random.default_rng(1).permutation(np.linspace(0, 60, 2000))
    plain = solve(Lognormal(mean=1, sd=3), 50, 55, capitals)
    scaled = FiniteHorizonCurve(Lognormal(mean=1e7, sd=3e7), 5000, 5500e7, 0.01).evaluate(1e7 * capitals, 1e-4)
    assert np.all(np.abs(plain.value - scaled.value) <= plain.error + scaled.error)
    assert np.all(np.diff(plain.value[np.argsort(capitals)]) < 0)


def test_claims_that_are_all_ceded_leave_only_the_premium():
    nothing = Threshold(threshold=0.5, loading=0.1).retain(Constant(value=1))
    assert solve(nothing, 10, -1, [0.5, 1, 2]).value.tolist() == [1, 0, 0]


def test_extreme_capitals_give_numbers():
    found = solve(Exponential(mean=1), 1, 2, [0, 1e-300, 1e9, 1e300])
    assert_covers(found, [exponential_ruin(0, 1, 2)] * 2 + [0, 0])
    assert found.meets(1e-4).all()


def test_cauchy_sums_by_series_match_the_plain_ones():
    points, poles = 0.1j * np.arange(4000), 3 + 1j * np.arange(-300, 300)
    weights = np.random.default_rng(2).normal(size=(600, 2)).astype(complex)
    sums, work = cauchy_sums(points, poles, weights)
    assert np.abs(sums - 1 / (poles - points[:, None]) @ weights).max() < 1e-13
    assert work < points.size * poles.size / 2


@pytest.mark.parametrize(
    ("values", "count", "income", "capital", "tolerance"),
    [
        ([0.62, 1.5, 1.04, 0.71, 1.42], 16.1, 0, 9.0086069, 1e-3),
        ([0.52, 1.36, 0.68, 1.32, 0.76], 2.82, 2.785032, 3.3982764, 1e-4),
    ],
)
def test_the_error_covers_steps_finer_than_the_inversion(values, count, income, capital, tolerance):
    truth = solve(Empirical(values=values), count, income, [capital], 1e-9)
    assert truth.error[0] < 1e-10
    curve = FiniteHorizonCurve(Empirical(values=values), count, income, 1.0)
    curve._lattice = None
    assert_covers(curve.evaluate(np.array([capital]), tolerance), truth.value)
