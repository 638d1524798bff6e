"""Finite-horizon ruin by routes that share nothing with the solver. The horizon is 1."""

import numpy as np
from scipy import integrate, special, stats


def exponential_ruin(capital, count, income):
    """The closed form for claims of mean 1 (Asmussen and Albrecher, Ruin Probabilities, chapter V)."""
    load = count / income
    root = np.sqrt(load)

    def integrand(angle):
        gap = 1 + load - 2 * root * np.cos(angle)
        phase = capital * root * np.sin(angle)
        size = load * np.exp(capital * (root * np.cos(angle) - 1) - income * gap)
        return size * (np.cos(phase) - np.cos(phase + 2 * angle)) / gap

    ultimate = load * np.exp((load - 1) * capital) if load < 1 else 1.0
    return ultimate - integrate.quad(integrand, 0, np.pi, epsabs=1e-13, limit=500)[0] / np.pi


def gamma_ruin(capital, count, income, shape):
    """Seal's formulas for gamma claims of mean 1. Every term is positive, so small values stay accurate."""

    def mixed(mean, level, term):
        reach = 12 * np.sqrt(max(mean, level)) + 40
        numbers = np.arange(max(1, int(min(mean, level) - reach)), max(mean, level) + reach)
        return np.exp(numbers * np.log(mean) - mean - special.gammaln(numbers + 1)) @ term(
            numbers * shape, level * shape
        )

    def survival(time):
        def shortfall(a, x):
            return special.gammainc(a, x) - a / x * special.gammainc(a + 1, x)

        return np.exp(-count * time) + mixed(count * time, income * time, shortfall)

    def crossing(time):
        def density(a, x):
            return shape * np.exp((a - 1) * np.log(x) - x - special.gammaln(a))

        return income * survival(1 - time) * mixed(count * time, capital + income * time, density)

    if capital + income <= 0:
        return 1.0
    if capital == 0:
        return 1 - survival(1.0)
    at_end = mixed(count, capital + income, special.gammaincc)
    if income <= 0:
        return at_end
    breaks = [1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 0.9999]
    return at_end + integrate.quad(crossing, 0, 1, epsabs=0, epsrel=1e-9, points=breaks, limit=200)[0]


def lattice_ruin(capital, count, income, masses):
    """Whole claims, masses[k] on size k: carry the surviving totals past each time the funds reach a whole number."""
    levels = np.arange(np.floor(capital), np.floor(capital + income) + 1).astype(int)
    times = np.concatenate([[0], (levels[1:] - capital) / income, [1]])
    alive, ruined = np.ones(1), 0.0
    for level, length in zip(levels, np.maximum(np.diff(times), 0), strict=True):
        power, after = alive, np.zeros(alive.size + 80 * len(masses))
        for chance in stats.poisson.pmf(np.arange(80), count * length):
            after[: power.size] += chance * power
            power = np.convolve(power, masses)
        alive, ruined = after[: level + 1], ruined + after[level + 1 :].sum()
    return ruined


def simulated_ruin(capitals, count, income, draw, paths=40_000):
    """Estimates and standard errors; `draw(generator, shape)` samples claims."""
    generator = np.random.default_rng(7)
    shape = (paths, int(count + 7 * np.sqrt(count) + 7))
    times = generator.exponential(1 / count, shape).cumsum(axis=1)
    losses = np.where(times <= 1, draw(generator, shape).cumsum(axis=1) - income * times, 0).max(axis=1)
    share = (losses[:, None] > capitals).mean(axis=0)
    return share, np.sqrt(share * (1 - share) / paths)
