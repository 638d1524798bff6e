import math

import numpy as np
import pytest
from scipy.linalg import solve_banded
from scipy.special import gammainc, gammaincinv, gammaln

from lundberg.errors import InputError
from lundberg.reinsurance.dynamic.diffusion import solve_diffusion


def finite_differences(mu, price, sigma, rate, at_ruin, end, cells):
    """Howard's policy iteration on a monotone scheme: central differences where they are monotone, else upwind."""
    x, h = np.linspace(0, end, cells + 1, retstep=True)
    shares = np.linspace(0, 1, 101)[:, None]
    drift = mu - (1 - shares) * price
    spread = np.maximum((sigma * shares / h) ** 2, np.abs(drift) / h)
    up, down = (spread + drift / h) / 2, (spread - drift / h) / 2
    choice, value = np.full(cells - 1, -1), np.zeros(cells + 1)
    for _ in range(200):
        bands = np.zeros((3, cells + 1))
        bands[0, 2:], bands[2, :-2] = -up[choice, 0], -down[choice, 0]
        bands[1], bands[2, -2] = np.r_[1, rate + spread[choice, 0], 1], -1
        last, value = value, solve_banded((1, 1), bands, np.r_[at_ruin, x[1:-1], h / rate])
        if np.abs(value - last).max() < 1e-8 * np.abs(value).max():
            return x[1:-1], shares[choice, 0], value[1:-1]
        choice = (up * np.diff(value)[1:] - down * np.diff(value)[:-1]).argmax(axis=0)
    raise AssertionError("policy iteration did not settle")


def kappa(mu, sigma, rate):
    return -(mu + math.sqrt(mu**2 + 2 * rate * sigma**2)) / sigma**2


def partial_border(mu, price, sigma, rate):
    return (2 * mu - price) / (2 * rate**2 * (1 + price / (sigma**2 * kappa(mu, sigma, rate))))


def run_off_border(mu, price, sigma, rate):
    k = kappa(mu, sigma, rate)
    return mu / rate**2 - price / rate / (sigma**2 * k**2 / 2 + price * k)


DEAR, LOSING = (2, 3, 5, 0.1), (-0.5, 0.6, 2, 0.5)
PRICE_BORDER = 1 + math.sqrt(5)  # y₁ = 0 for μ = 1, σ = 2, r = 0.5


@pytest.mark.parametrize(
    ("problem", "regime"),
    [
        ((4, 4, 3, 0.7, 4), "partial"),
        ((4, 4, 3, 0.7, 9), "none"),
        ((1, 1, 3, 1, 0), "partial"),
        ((*DEAR, -10), "partial"),
        ((*DEAR, -3000), "partial"),
        ((*DEAR, partial_border(*DEAR) - 2), "partial"),
        ((*DEAR, partial_border(*DEAR) + 2), "none"),
        ((*DEAR, run_off_border(*DEAR) - 20), "none"),
        ((*DEAR, run_off_border(*DEAR) + 20), "run_off"),
        ((*DEAR, 2000), "run_off"),
        ((0, 1, 2, 0.5, -20), "partial"),
        ((*LOSING, -50), "partial"),
        ((*LOSING, 50), "none"),
        ((-0.5, 2, 2, 0.5, -50), "none"),
        ((-0.5, 2, 2, 0.5, 30), "run_off"),
        ((1, PRICE_BORDER - 0.05, 2, 0.5, -1000), "partial"),
        ((1, PRICE_BORDER + 0.05, 2, 0.5, -1000), "none"),
    ],
)
def test_agrees_with_policy_iteration(problem, regime):
    policy = solve_diffusion(*problem)
    mu, _, sigma, rate, _ = problem
    cells = 8000 if regime == "run_off" else 3000  # the scheme is only of first order where nothing is kept
    x, share, value = finite_differences(*problem, policy.full_retention_from - 12 / kappa(mu, sigma, rate), cells)
    assert policy.regime == regime
    assert np.abs(policy.value(x) - value).max() < 3e-4 * np.ptp(value)
    clear = (np.abs(x - policy.full_retention_from) > 5 * x[0]) | (regime != "run_off")
    assert np.abs(policy.retention(x) - share)[clear].max() < 0.015


@pytest.mark.parametrize(
    ("problem", "border", "regimes"),
    [
        (DEAR, partial_border, ["partial", "none"]),
        (LOSING, partial_border, ["partial", "none"]),
        ((4, 4, 3, 0.7), partial_border, ["partial", "none"]),
        (DEAR, run_off_border, ["none", "run_off"]),
        ((-0.5, 2, 2, 0.5), run_off_border, ["none", "run_off"]),
    ],
)
def test_nothing_jumps_at_a_border(problem, border, regimes):
    at, x = border(*problem), np.linspace(0, 20, 50)
    low, high = (solve_diffusion(*problem, at + side * 1e-11 * abs(at)) for side in (-1, 1))
    assert [low.regime, high.regime] == regimes
    assert 0 < low.full_retention_from + high.full_retention_from < 1e-8
    for policy in high, solve_diffusion(*problem, at):
        assert policy.value(x) == pytest.approx(low.value(x), rel=1e-9)


@pytest.mark.parametrize("rate", [1e-8, 1e-3, 0.5, 20])
@pytest.mark.parametrize("at_ruin", [0, -5])
def test_cheap_reinsurance_follows_the_incomplete_gamma_function(rate, at_ruin):
    m, policy = 2 * rate, solve_diffusion(1, 1, 1, rate, at_ruin)
    top = m * (1 + 1 / kappa(1, 1, rate))
    factor = math.exp(top - (1 + m) * math.log(top))
    assert policy.full_retention_from == pytest.approx(factor * math.exp(gammaln(1 + m)) * gammainc(1 + m, top))
    part = np.array([1e-12, 1e-6, 0.01, 0.3, 0.9, 0.999] + [1e-70] * (rate < 1))
    x, z = part * policy.full_retention_from, gammaincinv(1 + m, part * gammainc(1 + m, top))
    share = factor * z ** (1 + m) * np.exp(-z)
    assert policy.retention(x) == pytest.approx(share, rel=1e-8, abs=0)
    assert policy.value(x) == pytest.approx(x / rate + share / (rate * z), rel=1e-8, abs=0)
    assert policy.value(np.zeros(1)) == policy.retention(np.zeros(1)) == 0


@pytest.mark.parametrize("at_ruin", [-5, 0, 300])
def test_nearly_cheap_reinsurance_is_nearly_cheap(at_ruin):
    x = np.array([0.01, 0.3, 0.9, 3])
    cheap, nearly = (solve_diffusion(1, price, 1, 0.05, at_ruin) for price in (1, 1 + 1e-14))
    assert nearly.value(x) == pytest.approx(cheap.value(x), rel=1e-8)
    assert nearly.retention(x) == pytest.approx(cheap.retention(x), rel=1e-8)


@pytest.mark.parametrize("problem", [(4, 4, 3, 0.7, -1), (*DEAR, -10), (*DEAR, 2000), (*LOSING, 50)])
@pytest.mark.parametrize(("money", "time"), [(1e9, 365), (1e-20, 1e-10)])
def test_units_change_nothing(problem, money, time):
    factors = np.array([money / time, money / time, money / math.sqrt(time), 1 / time, money * time])
    plain, scaled, x = solve_diffusion(*problem), solve_diffusion(*(factors * problem).tolist()), np.linspace(0, 9, 30)
    assert scaled.retention(x * money) == pytest.approx(plain.retention(x), rel=1e-9)
    assert scaled.value(x * money) / (money * time) == pytest.approx(plain.value(x), rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_partial_retention_rises_and_beats_keeping_all_at_any_scale(seed):
    random = np.random.default_rng(seed)
    price, sigma, rate = (10 ** random.uniform(-4, 4, 3)).tolist()
    noise = 2 * rate * (sigma / price) ** 2
    mu = price * (1 - (1 + noise) / 2 * random.choice([0, 1e-6, 0.3, 0.9]))
    at_ruin = -(10 ** random.uniform(1, 6)) * (price + abs(mu)) / rate**2
    policy = solve_diffusion(mu, price, sigma, rate, at_ruin)
    x = policy.full_retention_from * np.r_[np.linspace(0.01, 1 - 1e-10, 100), 1]
    share, value = policy.retention(x), policy.value(x)
    assert policy.regime == "partial"
    assert np.diff(share).min() > -1e-9
    assert np.diff(value[:-1]).min() > 0
    assert (share[-2], value[-2]) == pytest.approx((1, value[-1]), rel=1e-4)
    assert np.all(value >= solve_diffusion(mu, 1e9 * price, sigma, rate, at_ruin).value(x) + 1e-8 * at_ruin)


@pytest.mark.parametrize(
    ("problem", "pointer"),
    [
        ((2, 1, 1, 0.1, 0), "/reinsurance_drift"),
        ((-2, -1, 1, 0.1, 0), "/reinsurance_drift"),
        ((1, 2, math.inf, 0.1, 0), "/volatility"),
        ((1, 2, 1e50, 0.1, 0), "/volatility"),
    ],
)
def test_refusals_name_the_field(problem, pointer):
    with pytest.raises(InputError) as refusal:
        solve_diffusion(*problem)
    assert refusal.value.pointer == pointer
