import math
from functools import cache

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import stats

from lundberg import laws
from lundberg.budget import time_budget
from lundberg.claims import fit
from lundberg.claims.families import FAMILIES, estimate
from lundberg.claims.fit import ClaimsFitOptions, fit_claims
from lundberg.claims.sample import Sample
from lundberg.claims.search import NoFitError
from lundberg.errors import InputError
from lundberg.limits import Limits

LAW = TypeAdapter(laws.ClaimLaw)


def fitted(amounts, **options):
    text = "amount\n" + "".join(f"{float(amount)!r}\n" for amount in amounts)
    return fit_claims(text.encode(), ClaimsFitOptions(decimal="point", **options))


def draw(law, count, seed=0):
    return law.quantile(np.random.default_rng(seed).random(count))


def codes(result):
    return {warning.code for warning in result.warnings}


@cache
def above_two():
    amounts = draw(laws.Truncated(law=laws.Lognormal(meanlog=1, sdlog=1), low=2), 300)
    return amounts, fitted(amounts, threshold=2, years=4)


@pytest.mark.parametrize(
    ("family", "peer"),
    [
        ("exponential", stats.expon),
        ("lognormal", stats.lognorm),
        ("gamma", stats.gamma),
        ("weibull", stats.weibull_min),
        ("pareto", stats.lomax),
        ("generalized_pareto", stats.genpareto),
        ("burr", stats.burr12),
        ("inverse_gaussian", stats.invgauss),
        ("single_pareto", stats.pareto),
    ],
)
def test_the_maximum_agrees_with_scipy(family, peer):
    amounts = draw(laws.Burr(shape1=2, shape2=1.1, scale=3), 1500)
    reference = peer(*peer.fit(amounts, floc=0))
    found = estimate(family, Sample.of(amounts))
    assert found.log_likelihood == pytest.approx(reference.logpdf(amounts).sum(), abs=1e-4)
    assert found.law.tail(amounts) == pytest.approx(reference.sf(amounts), abs=1e-4)


@pytest.mark.parametrize(
    "law",
    [
        laws.Lognormal(meanlog=12, sdlog=2),
        laws.Gamma(shape=3, scale=1e-4),
        laws.Weibull(shape=0.5, scale=1e7),
        laws.Burr(shape1=0.5, shape2=3, scale=10),
        laws.Loggamma(shapelog=20, ratelog=3),
        laws.TruncatedNormal(location=5, scale=3),
    ],
    ids=lambda law: law.family,
)
def test_a_truncated_sample_gives_back_the_law_below_its_threshold(law):
    low = float(law.quantile(0.3))
    sample = Sample.of(draw(laws.Truncated(law=law, low=low), 20_000), low)
    found = estimate(law.family, sample)
    assert 0 <= 2 * (found.log_likelihood - sample.log_likelihood(law)) < stats.chi2.ppf(0.999, found.parameters)
    assert found.law.law.cdf(low) == pytest.approx(0.3, abs=0.05)
    assert not found.at_boundary


def test_a_splice_is_recovered():
    body, tail = laws.Lognormal(meanlog=0, sdlog=0.5), laws.SinglePareto(shape=1.5, minimum=1.5)
    law = laws.Spliced(body=body, tail=tail, threshold=1.5, body_weight=0.8)
    found = estimate("spliced", Sample.of(draw(law, 5000))).law
    assert found.body.family == "lognormal"
    assert (found.threshold, found.tail_law.shape) == pytest.approx((1.5, 1.5), rel=0.08)


def test_every_figure_belongs_to_the_law_as_it_is_written():
    amounts, result = above_two()
    assert {entry.family for entry in result.fits} == set(FAMILIES)
    assert [entry.aic for entry in result.fits] == sorted(entry.aic for entry in result.fits)
    for entry in result.model_dump(mode="json")["fits"]:
        law = LAW.validate_python(entry["law"])
        log_likelihood = np.log(law.density(amounts)).sum()
        assert law.cdf(2) == 0
        assert entry["log_likelihood"] == pytest.approx(log_likelihood, rel=1e-9)
        assert entry["aic"] == pytest.approx(2 * entry["parameter_count"] - 2 * log_likelihood, rel=1e-9)
        assert entry["ks"] == pytest.approx(stats.kstest(amounts, law.cdf).statistic, abs=1e-9)
        for point in result.points[::20]:
            assert point.fitted_tails[entry["family"]] == pytest.approx(law.tail(point.amount))


def test_the_claims_are_summarised():
    amounts, result = above_two()
    assert (result.count, result.arrival_rate, len(result.points)) == (300, 75, 60)
    assert result.mean == pytest.approx(amounts.mean()) == result.empirical.expectation
    tails = [(amounts > point.amount).mean() for point in result.points]
    assert [point.empirical_tail for point in result.points] == pytest.approx(tails)


@pytest.mark.parametrize("unit", [1e-3, 1e9])
def test_fits_do_not_depend_on_the_money_unit(unit):
    amounts, result = above_two()
    scaled = {entry.family: entry for entry in fitted(amounts * unit, threshold=2 * unit).fits}
    for entry in result.fits:
        if entry.family != "loggamma":
            expected = entry.log_likelihood - len(amounts) * math.log(unit)
            assert scaled[entry.family].log_likelihood == pytest.approx(expected, abs=1e-4)


def test_claims_at_the_threshold_count_and_those_below_are_reported():
    result = fitted([0.5, 0.7, 1, 1, 2, 4, 9], threshold=1)
    pareto = next(entry.law for entry in result.fits if entry.family == "single_pareto")
    assert (result.count, result.mean) == (5, 3.4)
    assert pareto.shape == pytest.approx(5 / math.log(72))
    assert any(note.code == "below_threshold" and "2 of 7" in note.detail for note in result.warnings)


def test_a_threshold_above_every_claim_is_refused():
    with pytest.raises(InputError, match="/threshold: is above every claim"):
        fitted([1, 2, 4], threshold=5)


@pytest.mark.parametrize(("shape", "code"), [(0.7, "infinite_mean"), (1.5, "infinite_variance")])
def test_a_heavy_best_fit_is_flagged(shape, code):
    result = fitted(draw(laws.SinglePareto(shape=shape, minimum=10), 400))
    assert {code, "threshold_suspected"} <= codes(result)
    assert (result.fits[0].mean is None) == (shape < 1)


def test_a_light_tail_takes_the_pareto_law_to_its_boundary():
    sample = Sample.of(draw(laws.Gamma(shape=3, scale=1), 200))
    found = estimate("pareto", sample)
    assert found.at_boundary
    assert found.log_likelihood == pytest.approx(estimate("exponential", sample).log_likelihood, abs=0.02)


def test_a_spike_on_ties_at_the_threshold_is_no_fit():
    amounts = np.append(np.ones(200), draw(laws.SinglePareto(shape=2, minimum=1), 50))
    with pytest.raises(NoFitError, match="no maximum"):
        estimate("generalized_pareto", Sample.of(amounts, 1.0))


def test_a_policy_limit_is_flagged():
    result = fitted(np.minimum(draw(laws.Lognormal(meanlog=0, sdlog=1), 200), 3))
    assert {"tied_amounts", "capped_amounts"} <= codes(result)


@pytest.mark.parametrize(
    ("amounts", "threshold", "families"), [([5], None, ["exponential"]), ([5] * 4, None, ["exponential"]), ([5], 5, [])]
)
def test_claims_without_spread_get_what_can_be_fitted(amounts, threshold, families):
    result = fitted(amounts, threshold=threshold)
    assert [entry.family for entry in result.fits] == families
    assert {"few_claims", "not_fitted"} <= codes(result)
    assert result.empirical.expectation == 5


def test_zeros_that_are_kept_are_an_atom_of_every_law():
    result = fitted([0, 0, 3, 5, 6, 11, 17, 30], zeros="keep", years=2)
    assert (result.count, result.arrival_rate) == (8, 4)
    assert [float(entry.law.cdf(0)) for entry in result.fits] == pytest.approx([0.25] * len(result.fits))
    assert next(entry.mean for entry in result.fits if entry.family == "exponential") == pytest.approx(result.mean)


def test_a_spent_budget_names_the_families_not_tried():
    with time_budget(0):
        result = fitted([1, 2, 4, 9])
    assert len(result.fits) == 1
    assert "fits_incomplete" in codes(result)


def test_too_many_claims_for_an_empirical_law_are_grouped(monkeypatch):
    monkeypatch.setattr(fit, "current_limits", lambda: Limits(max_empirical_values=50))
    monkeypatch.setattr(fit, "_LARGEST_KEPT", 10)
    amounts = draw(laws.Pareto(shape=2, scale=1), 333)
    with time_budget(0):
        result = fitted(amounts)
    assert len(result.empirical.values) <= 50
    assert result.empirical.values[-10:] == sorted(amounts)[-10:]
    assert result.empirical.expectation == pytest.approx(amounts.mean())
    assert "empirical_grouped" in codes(result)
