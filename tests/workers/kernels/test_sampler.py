import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import special, stats

from lundberg.errors import InputError
from lundberg.laws import ClaimLaw, Empirical, Gamma
from lundberg.treaties import ExcessOfLoss, QuotaShare, Threshold
from workers.kernels.pieces import fit_pieces
from workers.kernels.sampler import UPPER, look_up, sample
from workers.kernels.tabulate import LARGEST_DRAW, SMALLEST_DRAW, normal_table, tabulate

RNG = np.random.default_rng(0)
V = np.concatenate([RNG.uniform(0, 0.5, 4000), 2 ** RNG.uniform(-54, -1, 4000), [2.0**-54, 0.5 - 2.0**-54]])


def law(family, **fields):
    return TypeAdapter(ClaimLaw).validate_python({"family": family, **fields})


def mixture(*laws):
    return law("mixture", components=[{"weight": 1 / len(laws), "law": part} for part in laws])


LOGNORMAL = law("lognormal", meanlog=-1.62, sdlog=1.8)
DATA = law("empirical", values=RNG.lognormal(size=3000).round(2).tolist())
LAWS = {
    "lognormal": LOGNORMAL,
    "large units": law("weibull", shape=0.3, scale=1e40),
    "small units": law("weibull", shape=8, scale=1e-40),
    "gamma 0.01": law("gamma", shape=0.01, mean=1),
    "gamma 1e-3": law("gamma", shape=1e-3, mean=1),
    "gamma 1e4": law("gamma", shape=1e4, mean=1),
    "infinite mean": law("pareto", shape=0.5, scale=1),
    "overflowing": law("pareto", shape=0.1, scale=1),
    "single pareto": law("single_pareto", shape=1.27, minimum=1),
    "bounded pareto": law("generalized_pareto", shape=-0.4, scale=1, location=2),
    "burr": law("burr", shape1=2, shape2=0.7, scale=3),
    "loggamma": law("loggamma", shapelog=0.5, ratelog=3),
    "inverse gaussian": law("inverse_gaussian", mean=1, shape=0.2),
    "truncated normal": law("truncated_normal", location=-3, scale=1),
    "narrow uniform": law("uniform", low=1e9, high=1e9 + 1),
    "constant": law("constant", value=0.1),
    "histogram": law("histogram", edges=[0, 1, 2, 5, 9], weights=[0.5, 0, 0.3, 0.2]),
    "empirical": DATA,
    "phase type": law("phase_type", initial=[0.6, 0.4], generator=[[-3, 1], [0, -0.1]]),
    "gap": mixture(law("uniform", low=0, high=1), law("constant", value=3), law("single_pareto", shape=2, minimum=9)),
    "smooth gap": mixture(*(law("lognormal", meanlog=centre, sdlog=0.01) for centre in (0, 5, 9))),
    "data and a tail": mixture(DATA, LOGNORMAL),
    "spliced": law("spliced", body=LOGNORMAL, tail=law("pareto", shape=1.5, scale=1), threshold=4, body_weight=0.9),
    "layer": ExcessOfLoss(retention=1, limit=5, loading=0).retain(LOGNORMAL),
    "threshold": Threshold(threshold=0.1, loading=0).retain(LOGNORMAL),
    "share of data": QuotaShare(retained=0.3, loading=0).retain(DATA),
    "nothing kept": QuotaShare(retained=0, loading=0).retain(LOGNORMAL),
}


def quantiles(table, v):
    lower, upper = v.copy(), v * UPPER
    look_up(table, lower)
    look_up(table, upper)
    return lower, upper


@pytest.mark.parametrize("name", LAWS)
def test_every_draw_is_the_quantile_at_nearly_its_probability(name):
    claims = LAWS[name]
    for sign, function, x in zip((1, -1), (claims.cdf, claims.tail), quantiles(tabulate(claims), V), strict=True):
        assert (x >= 0).all()
        slack = 3e-11 * V + (3e-12 if sign > 0 else 2e-15)
        before = function(np.where(x <= SMALLEST_DRAW * 1.001, -1, x * (1 - 1e-14)))
        after = function(np.where(x >= LARGEST_DRAW * 0.999, np.inf, x * (1 + 1e-14)))
        assert (sign * (before - V) <= slack).all()
        assert (sign * (V - after) <= slack).all()


def test_atoms_are_drawn_exactly():
    values = np.sort(RNG.pareto(1.5, 50_000))
    lower, upper = quantiles(tabulate(Empirical(values=values.tolist())), V[:4000])
    ranks = (V[:4000] * values.size).astype(int)
    assert np.array_equal(lower, values[ranks])
    assert np.array_equal(upper, values[-1 - ranks])


def test_a_positive_amount_never_underflows_to_zero():
    assert quantiles(tabulate(Gamma(shape=0.01, mean=1.0)), V)[0].min() > 0


def test_normal_draws():
    v = V[V > 1e-9]
    lower, upper = quantiles(normal_table(), v)
    np.testing.assert_allclose(lower, special.ndtri(v), atol=1e-11)
    np.testing.assert_allclose(upper, -lower, atol=1e-14)

    out = np.empty(100_000)
    sample(normal_table(), np.random.default_rng(1).bit_generator.random_raw(out.size), out)
    assert stats.kstest(out, "norm").pvalue > 0.01


def test_a_law_that_cannot_be_fitted_is_refused():
    def noisy(x):
        return x * (1 + 1e-7 * np.sin(1e13 * x))

    with pytest.raises(InputError, match="too rough"):
        fit_pieces(noisy, np.array([0.25, 0.5]), np.array([0.25, 0.5]))
