"""Approximations from the adjustment coefficient or from a few moments."""

import math

import numpy as np
from scipy import special

from lundberg.numerics.arrays import Array
from lundberg.ruin.approximations.setting import NotApplicableError, Setting, is_exponential


def cramer_lundberg(setting: Setting, capital: Array) -> Array:
    setting.allow("volatility")
    setting.need_ultimate()
    root, claims, volatility = setting.coefficient(), setting.claims, setting.model.volatility
    if not setting.is_poisson:
        if volatility or not is_exponential(claims):
            raise NotApplicableError("the constant needs Poisson arrivals, or exponential claims and no volatility")
        return (1 - root * claims.expectation) * np.exp(-root * capital)
    # λM'(R) − c + σ²R, with c taken from Lundberg's equation.
    gap = claims.mgf(root, 1) - claims.tail_transform(root)
    if gap < 1e-3 * claims.expectation:
        nodes, log_weights = claims.quadrature(tilt=root)
        gap = float(np.exp(log_weights + root * nodes) @ (nodes * _one_less_exprel(root * nodes)))
    slope = setting.frequency * gap + volatility**2 * root / 2
    if not 0 < slope < math.inf:
        raise NotApplicableError("the moment generating function has no finite slope at the adjustment coefficient")
    return setting.drift / slope * np.exp(-root * capital)


def _one_less_exprel(z: Array) -> Array:
    """1 − (1 − exp(−z))/z."""
    return np.where(z < 1e-4, z / 2 * (1 - z / 3 * (1 - z / 4)), 1 - special.exprel(-z))


def _three_moments(setting: Setting) -> tuple[float, float, float]:
    setting.allow()
    setting.need_poisson()
    setting.need_ultimate()
    setting.need_profit()
    return setting.claims.expectation, setting.moment(2), setting.moment(3)


def de_vylder(setting: Setting, capital: Array) -> Array:
    """Exponential claims, with the mean, variance and skewness of the surplus kept."""
    _, second, third = _three_moments(setting)
    mean = third / (3 * second)
    outgo = setting.frequency * second / (2 * mean)
    premium_rate = outgo + setting.drift
    return outgo / premium_rate * np.exp(-setting.drift / premium_rate * capital / mean)


def beekman_bowers(setting: Setting, capital: Array) -> Array:
    """A gamma law with the mean and variance of the largest loss, given that it is positive."""
    first, second, third = _three_moments(setting)
    load, margin = setting.outgo / setting.premium_rate, setting.drift / setting.premium_rate
    height = second / (2 * first)
    spread = third / (3 * first) / height / height - 1
    shape = 1 / (margin * spread + load)
    return load * special.gammaincc(shape, capital * shape * margin / height)


def diffusion(setting: Setting, capital: Array) -> Array:
    """Ruin of the diffusion that has the surplus's long-run drift and variance."""
    setting.allow("volatility", "interest")
    setting.need_period()
    model, claims, rate = setting.model, setting.claims, setting.frequency
    if math.isinf(claims.variance) or math.isinf(model.arrivals.wait.variance):
        raise NotApplicableError("the net claims or the waits have no finite variance")
    variance = rate * (claims.variance + setting.outgo**2 * model.arrivals.wait.variance) + model.volatility**2
    if variance == 0:
        raise NotApplicableError("the surplus is not random")
    if model.interest:
        if model.interest < 0 or setting.horizon is not None:
            raise NotApplicableError("with interest the formula needs a positive rate and no horizon")
        unit = math.sqrt(model.interest) * math.sqrt(variance)
        start, rise = setting.drift / unit, model.interest * capital / unit
        if start < 0:
            return special.erfc(start + rise) / special.erfc(start)
        return special.erfcx(start + rise) / special.erfcx(start) * np.exp(-rise * (2 * start + rise))
    if setting.horizon is None:
        setting.need_profit()
        return np.exp(-2 * setting.drift / variance * capital)
    unit = math.sqrt(2 * variance) * math.sqrt(setting.horizon)
    level, trend = capital / unit, setting.drift * setting.horizon / unit
    reflected = np.where(
        level > trend,
        special.erfcx(level - trend) * np.exp(-((level + trend) ** 2)),
        special.erfc(level - trend) * np.exp(-4 * level * trend),
    )
    return (special.erfc(level + trend) + reflected) / 2
