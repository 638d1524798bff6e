import pytest

from lundberg.laws import Burr, Gamma, InverseGaussian, Weibull


@pytest.mark.parametrize(
    "law",
    [Burr(shape1=0.919, shape2=9.28, scale=1), Weibull(shape=43.2, scale=1), InverseGaussian(mean=1, shape=15.5)],
)
def test_the_rule_follows_a_sharp_turn_of_the_density(law):
    rule = law.quadrature()
    assert rule.weights.sum() == pytest.approx(1, rel=0, abs=1e-13)
    assert rule.weights @ rule.nodes == pytest.approx(law.expectation, rel=1e-13, abs=0)


@pytest.mark.parametrize("high", [1e-11, 1e-20])
def test_the_rule_resolves_a_tiny_range_of_an_unbounded_density(high):
    law = Gamma(shape=0.05, mean=1)
    rule = law.quadrature(high=high)
    assert rule.weights @ rule.nodes == pytest.approx(law.moment(1, high=high), rel=1e-12, abs=0)
