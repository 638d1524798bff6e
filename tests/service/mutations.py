"""Seeded variations of the requests in examples/, and what must hold of the answer to any of them."""

import copy
import json
import math
import random

from lundberg.budget import time_budget
from lundberg.errors import InputError
from service.bodies import validate
from service.problems import Problem
from service.routes import ROUTES
from tests.stack import ROOT
from workers.simulations.table import SIMULATIONS

COMPUTATIONS = {route.path: route for route in ROUTES}
KINDS = {f"/v1/simulations/{name}": kind for name, kind in SIMULATIONS.items()}
PATHS = [*COMPUTATIONS, *KINDS]

EXTREMES = [0, 1e-300, 1e-50, 1e-50, 1e-9, 1e-9, 1 + 1e-12, 1, 1e9, 1e9, 2**63, 1e50, 1e50]
BEYOND = [1e300, 10**400]
SHARES = [0, 1e-300, 1e-50, 1e-9, 0.5, 1 - 1e-12, 1]
LAW_FIELDS = ("claims", "waiting_time")
# A job's cost and the seed are not part of the model.
KEPT = ("paths", "seed", "step")
# By the plan's own estimate, which comes from the request and not from a clock.
MOST_CHUNK_SECONDS = 5
# Fields that the document says are null when the request has no such key, or, for "", as an answer in itself.
MEANT_NULLS = {
    "": ("/policy", "/hold"),
    "volatility": ("/points/oscillation_",),
    "horizon": ("/large_deviation_premium_rate", "/points/ruin_time", "/points/deficit"),
    "model": ("/points/jump_", "/points/feedback_", "/points/unreinsured_"),
    "sell": ("/points/sell", "/best/sell"),
}

_SHARE = {"treaty": "quota_share"}
_AT_END = {"ruin_at": "at_end"}
# Other questions that a route takes, as changes to its example. None leaves a field out.
VARIANTS = {
    "/v1/ruin/target": [{"target": None, "probability": 0.9}],
    "/v1/capital/minimum": [{"horizon": None}],
    "/v1/capital/premium": [{"horizon": None}],
    "/v1/capital/aggregate": [
        {"count": {"family": "poisson", "mean": 20}, "reinsurance": None},
        {"count": {"family": "binomial", "trials": 100, "probability": 0.1}},
    ],
    "/v1/new-business/policy": [{"selling_cost": 0}, {"selling": False}, {"policy": {"buy": 20000, "sell": 50000}}],
    "/v1/reinsurance/dynamic": [
        {
            "model": None,
            "reinsurance_loading": None,
            "diffusion": {"drift": 2e5, "reinsurance_drift": 3e5, "volatility": 1.5e5},
        }
    ],
    "/v1/reinsurance/retention": [
        _SHARE,
        {"objective": "adjustment_coefficient", "ruin_probability": None, "retention": [1e4, 1e5]},
        {"objective": "ruin_probability", "ruin_probability": None, "capital": 1e6},
    ],
    "/v1/reinsurance/clemency/frontier": [{"profit_ratio": None, "safety_ratio": 2, "retention": 20000}],
    "/v1/reinsurance/clemency/offer": [{"retained_share": 0.5, "retention": 20000}],
    "/v1/reinsurance/system/optimum": [{"threshold": [1e4, 1e5]}],
    "/v1/reinsurance/target-plan": [_SHARE, {"max_miss": 1000, "with_ruin": True}],
    "/v1/investment/ruin": [_AT_END],
    "/v1/investment/fit": [{"estimate": ["risky.mean", "safe.sd", "claim_probability"], "confidence": 0.9}],
    "/v1/simulations/ruin": [{"horizon": None, "sample_paths": None}, {"estimator": "crude"}, {"relative_error": 0.1}],
    "/v1/simulations/new-business": [{"sell": None, "selling_cost": None}],
    "/v1/simulations/dynamic-reinsurance": [{"policies": ["optimal"]}],
    "/v1/simulations/investment": [_AT_END, {"quantile_levels": [0.01, 0.5]}],
    "/v1/simulations/brownian-integral": [{"scheme": "trapezoid"}, {"scheme": "ito"}],
}


def example(path):
    return json.loads((ROOT / "examples" / f"{path.removeprefix('/v1/')}.json").read_text())


def laws(size):
    """One of each family, with amounts of about `size`."""
    light, heavy = {"family": "exponential", "mean": size}, {"family": "pareto", "shape": 1.5, "scale": size / 2}
    return [
        light,
        heavy,
        {"family": "pareto", "shape": 0.8, "scale": size},
        {"family": "gamma", "shape": 0.3, "mean": size},
        {"family": "lognormal", "meanlog": math.log(size) - 0.5, "sdlog": 1},
        {"family": "weibull", "shape": 0.6, "mean": size},
        {"family": "weibull", "shape": 3, "scale": size},
        {"family": "single_pareto", "shape": 3, "minimum": size / 1.5},
        {"family": "generalized_pareto", "shape": -0.2, "scale": size, "location": size / 10},
        {"family": "burr", "shape1": 2, "shape2": 2, "scale": size},
        {"family": "loggamma", "shapelog": 2, "ratelog": 4},
        {"family": "inverse_gaussian", "mean": size, "shape": size},
        {"family": "truncated_normal", "location": size, "scale": size / 3},
        {"family": "uniform", "low": 0, "high": 2 * size},
        {"family": "constant", "value": size},
        {"family": "histogram", "edges": [0, size, 3 * size], "weights": [3, 1]},
        {"family": "empirical", "values": [0, size / 3, size, 2.5 * size]},
        {"family": "phase_type", "initial": [1, 0], "generator": [[-3 / size, 1 / size], [0, -0.5 / size]]},
        {"family": "mixture", "components": [{"weight": 0.9, "law": light}, {"weight": 0.1, "law": heavy}]},
        {"family": "spliced", "body": light, "tail": heavy, "threshold": 2 * size, "body_weight": 0.9},
    ]


def treaties(size):
    return [
        {"type": "quota_share", "retained": 0.6, "loading": 0.2},
        {"type": "excess_of_loss", "retention": 2 * size, "loading": 0.2},
        {"type": "excess_of_loss", "retention": size, "limit": 3 * size, "retained_above": 0.1, "premium_rate": size},
        {"type": "threshold", "threshold": 3 * size, "loading": 0.2},
    ]


def mutant(path, seed):
    """The route's example with up to three changes of structure and up to three extreme numbers."""
    chance = random.Random(f"{path} {seed}")
    changes = copy.deepcopy(chance.choice([{}, *VARIANTS.get(path, [])]))
    body = {name: value for name, value in (example(path) | changes).items() if value is not None}
    if path in KINDS:
        body["paths"] = chance.choice([2, 64, 200])
    fields = (KINDS.get(path) or COMPUTATIONS[path]).request_type.model_fields
    for name, field in fields.items():
        if name in ("horizon", "tolerance") and not field.is_required() and chance.random() < 0.3:
            body[name] = chance.choice([None, 0.01, 10]) if name == "horizon" else chance.choice([1e-14, 0.1])
    for name in ("model", "base", "extra", "portfolio"):
        if name in body:
            _restructure(
                body[name], chance, is_model=name != "portfolio", is_general=name == "model" and _takes_all(path)
            )
    if "claims" in body:
        _restructure(body, chance, is_model=False, is_general=False)
    numbers = list(_numbers(body))
    for _ in range(chance.choice([1, 1, 2, 2, 3])):
        holder, key = chance.choice(chance.choice(numbers))
        is_share = 0 < holder[key] < 1 and chance.random() < 0.5
        is_signed = holder[key] < 0 or key in ("meanlog", "location", "interest", "drift")
        if chance.random() < 0.3 and 0 < abs(holder[key]) <= 1e50:
            factor = 10 ** chance.choice([2, 4, 6, 16, 30])
            holder[key] = holder[key] / factor if is_share or chance.random() < 0.5 else holder[key] * factor
        else:
            value = chance.choice(BEYOND if chance.random() < 0.05 else SHARES if is_share else EXTREMES)
            holder[key] = value * chance.choice([-1, 1]) if is_signed else value
    return body


def _takes_all(path):
    """Whether the route solves more than the classical model; the others are seldom sent more."""
    return "/ruin" in path or "/capital/" in path or path.endswith("/retention")


def _restructure(part, chance, is_model, is_general):
    size = part["claims"]["mean"]
    if chance.random() < 0.6:
        part["claims"] = chance.choice(laws(size))
    if not is_model:
        return
    rate = part["arrivals"]["rate"]
    often = 0.3 if is_general else 0.05
    if chance.random() < often:
        part["reinsurance"] = chance.choice(treaties(size))
    if "premium" in part and chance.random() < 0.3:
        part["premium"] = {"rate": 1.2 * size * rate}
    if chance.random() < 1.3 * often:
        renewal = {"process": "renewal", "waiting_time": chance.choice(laws(1 / rate))}
        part["arrivals"] = chance.choice([renewal, {"process": "periodic", "interval": 1 / rate}])
    if chance.random() < often:
        extensions = [
            {"volatility": size * math.sqrt(rate)},
            {"interest": 0.05},
            {"interest": 0.05, "interest_volatility": 0.1},
            {"common_shock": {"probability": 0.1}},
        ]
        part.update(chance.choice(extensions))


def _numbers(part):
    """The places of the numbers, in groups: a long list is drawn no more often than one field."""
    if isinstance(part, list) and not isinstance(part[0], dict | list):
        if not isinstance(part[0], str):
            yield [(part, index) for index in range(len(part))]
        return
    for key, value in list(part.items() if isinstance(part, dict) else enumerate(part)):
        if isinstance(value, dict) and "step" in value:
            part[key] = value = [value["start"], value["start"] + value["step"], value["stop"]]
        if isinstance(value, dict | list):
            yield from _numbers(value)
        elif isinstance(value, int | float) and key not in KEPT:
            yield [(part, key)]


def parsed(path, body):
    """The request, or None if validation refuses it."""
    try:
        return validate((KINDS.get(path) or COMPUTATIONS[path]).request_type, body)
    except Problem as problem:
        assert problem.status == 422
        return None


def answer(path, body, seconds):
    """The result as plain data, or None for a 422. Of a simulation, the first chunk is run and summarised."""
    kind, request = KINDS.get(path), parsed(path, body)
    if request is None:
        return None
    try:
        if kind is None:
            with time_budget(seconds):
                return COMPUTATIONS[path].function(request).model_dump()
        return _first_chunk(kind(request)).model_dump()
    except InputError:
        return None


def _first_chunk(simulation):
    assert simulation.chunk_count >= 1
    assert 0 <= simulation.work / simulation.chunk_count <= MOST_CHUNK_SECONDS, simulation.work
    sums = simulation.run_chunk(0)
    simulation.is_precise(sums)
    return simulation.summarise(sums)


def faults(body, result):
    """What makes no sense in the result of a request."""
    given = {name.rpartition("/")[2] for name, value in _leaves(body) if value} | {name for name in body if body[name]}
    meant = tuple(field for key, fields in MEANT_NULLS.items() if key not in given for field in fields)
    for name, value in _leaves(result):
        field = name.removesuffix("/value").removesuffix("/low").removesuffix("/high")
        if value is None:
            if not name.startswith(meant) and not result["warnings"]:
                yield f"{name} is null with no warning"
        elif isinstance(value, float):
            if not math.isfinite(value):
                yield f"{name} is {value}"
            elif field.endswith(("probability", "_bound")) and not 0 <= value <= 1:
                yield f"{name} is {value}, outside [0, 1]"
            elif name.endswith("error") and value < 0:
                yield f"{name} is {value}, below 0"


def _leaves(part, name=""):
    if isinstance(part, dict):
        for key, value in part.items():
            yield from _leaves(value, f"{name}/{key}")
    elif isinstance(part, list | tuple):
        for value in part:
            yield from _leaves(value, name)
    else:
        yield name, part
