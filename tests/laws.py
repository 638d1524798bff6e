"""A law of every family, with the awkward corners, as requests spell them."""

from pydantic import TypeAdapter

from lundberg.laws import ClaimLaw

parse_law = TypeAdapter(ClaimLaw).validate_python

LAWS = {
    "exponential": {"family": "exponential", "mean": 2},
    "gamma": {"family": "gamma", "shape": 2.5, "rate": 2},
    "gamma, unbounded density": {"family": "gamma", "shape": 0.05, "mean": 1},
    "gamma, narrow": {"family": "gamma", "shape": 10_000, "mean": 1},
    "lognormal": {"family": "lognormal", "meanlog": -1.62, "sdlog": 1.8},
    "lognormal, real units": {"family": "lognormal", "mean": 1.2e7, "sd": 3e7},
    "weibull, heavy": {"family": "weibull", "shape": 0.5, "mean": 1},
    "weibull, light": {"family": "weibull", "shape": 3, "scale": 2},
    "pareto": {"family": "pareto", "shape": 2.05, "scale": 1},
    "single pareto": {"family": "single_pareto", "shape": 1.27, "minimum": 1},
    "generalized pareto": {"family": "generalized_pareto", "shape": 0.3, "scale": 2, "location": 1},
    "generalized pareto, bounded": {"family": "generalized_pareto", "shape": -0.7, "scale": 2},
    "burr": {"family": "burr", "shape1": 2, "shape2": 1.7, "scale": 3},
    "loggamma": {"family": "loggamma", "shapelog": 2, "ratelog": 4},
    "inverse gaussian": {"family": "inverse_gaussian", "mean": 1, "shape": 0.5},
    "truncated normal": {"family": "truncated_normal", "location": -1, "scale": 2},
    "uniform": {"family": "uniform", "low": 1, "high": 3},
    "constant": {"family": "constant", "value": 2},
    "histogram": {"family": "histogram", "edges": [0, 1, 2, 5, 9], "weights": [3, 0, 2, 1]},
    "empirical": {"family": "empirical", "values": [0, 0.3, 1, 1, 2.7, 11], "weights": [1, 4, 3, 2, 2, 0.5]},
    "phase type": {"family": "phase_type", "initial": [0.6, 0.3], "generator": [[-2, 2], [0, -2]]},
    "mixture": {
        "family": "mixture",
        "components": [
            {"weight": 0.5, "law": {"family": "exponential", "mean": 1}},
            {"weight": 0.3, "law": {"family": "constant", "value": 1.5}},
            {"weight": 0.2, "law": {"family": "lognormal", "meanlog": 1, "sdlog": 0.5}},
        ],
    },
    "spliced": {
        "family": "spliced",
        "body": {"family": "lognormal", "meanlog": 0, "sdlog": 1},
        "tail": {"family": "pareto", "shape": 3, "scale": 2},
        "threshold": 3,
        "body_weight": 0.9,
    },
    "truncated": {"family": "truncated", "law": {"family": "weibull", "shape": 0.7, "scale": 1}, "low": 2},
}

INFINITE_MEANS = {
    "pareto, infinite mean": {"family": "pareto", "shape": 0.8, "scale": 1},
    "burr, infinite mean": {"family": "burr", "shape1": 0.5, "shape2": 2, "scale": 1},
    "loggamma, infinite mean": {"family": "loggamma", "shapelog": 1.5, "ratelog": 0.9},
}


def treaties(mean):
    """A treaty of every form, sized for claims of this mean."""
    return {
        "quota share": {"type": "quota_share", "retained": 0.6},
        "excess of loss": {"type": "excess_of_loss", "retention": 1.5 * mean},
        "layer": {"type": "excess_of_loss", "retention": 0.7 * mean, "limit": 2 * mean, "retained_above": 0.25},
        "threshold": {"type": "threshold", "threshold": 2 * mean},
    }
