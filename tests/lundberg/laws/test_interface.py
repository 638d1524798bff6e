"""Every law's methods agree with each other, before and after every treaty."""

import math

import numpy as np
import pytest
from pydantic import TypeAdapter

from lundberg.treaties import ExcessOfLoss, Treaty
from tests.laws import INFINITE_MEANS, LAWS, parse_law, treaties

parse_treaty = TypeAdapter(Treaty).validate_python
LEVELS = np.array([1e-6, 0.013, 0.31, 0.52, 0.93, 0.9991])


def treaties_for(law):
    size = float(law.quantile(0.6))
    return [parse_treaty(treaty | {"premium_rate": 0}) for treaty in treaties(size).values()]


@pytest.fixture(params=LAWS | INFINITE_MEANS)
def gross(request):
    return parse_law((LAWS | INFINITE_MEANS)[request.param])


@pytest.fixture
def family(gross):
    return [gross, *(side(gross) for treaty in treaties_for(gross) for side in (treaty.retain, treaty.cede))]


def test_quadrature_agrees_with_the_formulas(family):
    for law in family:
        points = np.unique(law.quantile(LEVELS[1:]) * 1.001 + 1e-5 * family[0].quantile(0.9))
        rule = law.quadrature(cuts=points)
        for x in points:
            assert rule.weights @ (rule.nodes > x) == pytest.approx(law.tail(x), rel=1e-10, abs=1e-15)
            assert rule.weights @ np.minimum(rule.nodes, x) == pytest.approx(law.limited_mean(x), rel=1e-9)
            assert law.tail(x) + law.cdf(x) == pytest.approx(1, abs=1e-13)
            assert law.stop_loss(x) + law.limited_mean(x) == pytest.approx(law.expectation, rel=1e-10)
        assert law.moment(1) == pytest.approx(law.expectation, rel=1e-10)
        assert law.moment(0) == pytest.approx(1, rel=1e-12)


def test_quantiles_invert_the_law(family):
    for law in family:
        for points in (law.quantile(LEVELS), law.tail_quantile(1 - LEVELS)):
            assert np.all(law.cdf(points * (1 + 1e-8) + 1e-14) >= LEVELS * (1 - 1e-8))
            assert np.all(law.cdf(points * (1 - 1e-8) - 1e-14) <= LEVELS * (1 + 1e-8))


def test_the_ends_of_the_line(family):
    for law in family:
        assert law.tail([-1.0, math.inf]) == pytest.approx([1, 0])
        assert law.stop_loss([-1.0, math.inf]) == pytest.approx([law.expectation + 1, 0])
        assert law.limited_mean([-1.0, 0.0]) == pytest.approx([-1, 0])
        assert np.shape(law.quantile(0.5)) == np.shape(law.tail(1.0)) == ()


def test_treaties_pay_what_they_say(gross):
    for treaty in treaties_for(gross):
        rule = gross.quadrature(cuts=np.array([band.start for band in treaty.bands]))
        x = rule.nodes
        if treaty.type == "quota_share":
            ceded = (1 - treaty.retained) * x
        elif treaty.type == "threshold":
            ceded = np.where(x > treaty.threshold, x, 0)
        else:
            ceded = (1 - treaty.retained_above) * np.clip(x - treaty.retention, 0, treaty.limit)
        r = -0.3 / float(gross.quantile(0.9))
        assert treaty.cede(gross).mgf(r) == pytest.approx(rule.weights @ np.exp(r * ceded), rel=1e-9)
        assert treaty.retain(gross).mgf(r) == pytest.approx(rule.weights @ np.exp(r * (x - ceded)), rel=1e-9)


def test_mgf_splits_and_differentiates(family):
    for law in family:
        if law.mgf_limit == 0:
            assert law.mgf(1e-9) == math.inf
        elif law.expectation > 0:
            cut = float(law.quantile(0.7))
            r = min(0.9 * law.mgf_limit, 2 / float(law.tail_quantile(1e-4)))
            assert law.mgf(r, 1, high=cut) + law.mgf(r, 1, low=cut) == pytest.approx(law.mgf(r, 1), rel=1e-10)
            slope = (law.mgf(r * (1 + 1e-5)) - law.mgf(r * (1 - 1e-5))) / (2e-5 * r)
            assert slope == pytest.approx(law.mgf(r, 1), rel=1e-6)
            assert law.tail_transform(r * 1e-11) == pytest.approx(law.expectation, rel=1e-9)


def test_a_layer_far_below_the_claims_leaves_no_negative_payment():
    treaty = ExcessOfLoss(retention=0.7, limit=2, retained_above=0.25, loading=0.3)
    kept = treaty.retain(parse_law({"family": "lognormal", "mean": 1e6, "sd": 100}))
    assert kept.support[0] == pytest.approx(1.2)
    assert kept.quadrature().nodes.min() > 0
    assert kept.expectation == pytest.approx(1e6 - 1.5, rel=1e-12)
