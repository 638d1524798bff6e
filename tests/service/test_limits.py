import json
import re
import subprocess
import tracemalloc

import numpy as np
import pytest
from fastapi.testclient import TestClient

from lundberg.errors import InputError
from lundberg.limits import Limits, current_limits
from lundberg.ruin.probability import RuinRequest, ruin_probability
from service.app import create_app
from service.bodies import MAX_DEPTH, parse
from service.extent import measure
from service.launch.serve import COMMAND
from service.problems import Problem
from service.routes import ROUTES
from service.settings import Settings
from tests.stack import ROOT, environment
from workers.simulations.table import SIMULATIONS

LAW = {"family": "exponential", "mean": 1}
MODEL = {"claims": LAW, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"loading": 0.25}}
TYPES = {route.path.removeprefix("/v1/"): route.request_type for route in ROUTES}
TYPES |= {f"simulations/{name}": kind.request_type for name, kind in SIMULATIONS.items()}


@pytest.fixture
def set_limit(monkeypatch):
    def set_limit(name, value):
        monkeypatch.setenv(f"LUNDBERG_{name.upper()}", str(value))
        current_limits.cache_clear()

    yield set_limit
    current_limits.cache_clear()


def example(route, **fields):
    return route, json.loads((ROOT / "examples" / f"{route}.json").read_text()) | fields


def ruin(capital=1, **model):
    return "ruin/probability", {"model": MODEL | model, "capital": capital}


def law(family, **fields):
    return ruin(claims={"family": family, **fields})


def mixture(*laws):
    return {"family": "mixture", "components": [{"weight": 1 / len(laws), "law": law} for law in laws]}


def nest(depth):
    return LAW if depth == 1 else mixture(nest(depth - 1))


def up_to(count):
    return {"start": 1, "stop": count, "step": 1}


def shares(count):
    return np.linspace(0, 1, count).tolist()


def plan(count):
    treaty = {"type": "quota_share", "retained": 0.9, "loading": 0.3}
    route, body = ruin(arrivals={"process": "periodic"}, reinsurance_plan=[treaty] * count)
    return route, body | {"horizon": 1}


def frontier(count):
    grids = {"profit_ratio": [1, 2], "safety_ratio": up_to(-(-count // 2)), "reinsurer_profit_ratio": None}
    return example("reinsurance/clemency/frontier", clemency_level=0, **grids)


def table(count):
    knots = [{"capital": capital, "retention": 1} for capital in range(count)]
    return example("simulations/dynamic-reinsurance", capital=1, policies=None, retention_table=knots)


def cells(count):
    return example("simulations/new-business", buy=up_to(-(-count // 2)), sell=[50, 60], selling_cost=0)


def refusal(route, body):
    with pytest.raises(Problem) as caught:
        parse(TYPES[route], body if isinstance(body, bytes) else json.dumps(body).encode())
    assert caught.value.status == 422
    return caught.value.body.errors[0]


CLAIMS = "/model/claims"
SIZED = [
    ("max_empirical_values", f"{CLAIMS}/values", lambda n: law("empirical", values=[1] * n)),
    ("max_histogram_bins", f"{CLAIMS}/edges", lambda n: law("histogram", edges=[*range(n + 1)], weights=[1] * n)),
    (
        "max_phases",
        f"{CLAIMS}/initial",
        lambda n: law("phase_type", initial=[1 / n] * n, generator=(-np.eye(n)).tolist()),
    ),
    ("max_law_components", f"{CLAIMS}/components", lambda n: ruin(claims=mixture(*[LAW] * n))),
    (
        "max_law_components",
        f"{CLAIMS}/components",
        lambda n: ruin(claims=mixture(mixture(LAW, LAW, LAW), mixture(*[LAW] * (n - 3)))),
    ),
    ("max_law_depth", CLAIMS + "/components/0/law" * 6, lambda n: ruin(claims=nest(n))),
    (
        "max_law_depth",
        CLAIMS + "/tail/law" + "/components/0/law" * 4,
        lambda n: law(
            "spliced", body=LAW, tail={"family": "truncated", "law": nest(n - 2)}, threshold=1, body_weight=0.5
        ),
    ),
    ("max_grid_points", "/capital", lambda n: ruin([1] * n)),
    ("max_grid_points", "/capital/step", lambda n: ruin(up_to(n))),
    ("max_grid_points", "/profit_ratio", frontier),
    ("max_grid_points", "/retention_table", table),
    ("max_policy_cells", "/buy", cells),
    ("max_risky_shares", "/risky_share", lambda n: example("investment/ruin", risky_share=shares(n))),
    ("max_risky_shares", "/risky_share", lambda n: example("simulations/investment", risky_share=shares(n))),
    ("max_periods", "/model/reinsurance_plan", plan),
    ("max_periods", "/periods", lambda n: example("investment/ruin", periods=n)),
    ("max_periods", "/surplus", lambda n: example("investment/fit", surplus=[*range(100, 100 + n)])),
    ("max_sample_paths", "/sample_paths", lambda n: example("simulations/ruin", sample_paths=n)),
]


@pytest.mark.parametrize(("name", "pointer", "sized"), SIZED, ids=[name for name, *_ in SIZED])
def test_a_request_is_accepted_up_to_its_limit(set_limit, name, pointer, sized):
    set_limit(name, 6)
    route, body = sized(6)
    parse(TYPES[route], json.dumps(body).encode())
    route, body = sized(7)
    fault = refusal(route, body)
    assert fault.pointer == pointer
    assert re.search(rf"most (is )?6\b.*\(LUNDBERG_{name.upper()}\)$", fault.detail)
    # As a worker reads it.
    TYPES[route].model_validate_json(json.dumps(body))


def filled(request, item, count):
    route, body = request
    return route, json.dumps(body).encode().replace(b'"..."', b"[" + b",".join([item] * count) + b"]")


EMPIRICAL = {"family": "empirical", "values": "..."}


@pytest.mark.parametrize(
    ("huge", "pointer", "setting"),
    [
        (lambda: filled(ruin(claims=EMPIRICAL), b"1.5", 500_000), f"{CLAIMS}/values", "EMPIRICAL_VALUES"),
        (lambda: filled(ruin("..."), b"1.5", 500_000), "/capital", "GRID_POINTS"),
        (lambda: filled(law("exponential", mean="..."), b"1.5", 500_000), f"{CLAIMS}/mean", "must be a number"),
        (lambda: filled(ruin(claims={"values": "..."}), b"1.5", 500_000), f"{CLAIMS}/values", "EMPIRICAL_VALUES"),
        (
            lambda: filled(ruin(claims=mixture(*[EMPIRICAL] * 50)), b"1.5", 10_000),
            f"{CLAIMS}/components/4/law/values",
            "BODY_VALUES",
        ),
        (lambda: filled(ruin("..."), b"{}", 500_000), "/capital", "BODY_PARTS"),
        (lambda: filled(ruin("..."), b'"ab"', 500_000), "/capital", "BODY_PARTS"),
        (lambda: ("ruin/probability", b'{"capital": [' + b"1.5," * 500_000), "/capital", "BODY_VALUES"),
        (lambda: ("ruin/probability", b'{"a": [' + b"1.5," * 500_000 + b"1]} {}"), "/a", "EMPIRICAL_VALUES"),
        (lambda: ("ruin/probability", b'{"a": [[], ' + b"1.5," * 40_000 + b"1]}"), "/a", "EMPIRICAL_VALUES"),
        (lambda: ruin(up_to(1e15)), "/capital/step", "GRID_POINTS"),
        (
            lambda: example("simulations/new-business", buy=up_to(2000), sell=up_to(2000), selling_cost=up_to(2000)),
            "/buy",
            "POLICY_CELLS",
        ),
    ],
)
def test_a_huge_request_is_refused_without_being_built(set_limit, huge, pointer, setting):
    for name, value in {"max_empirical_values": 10_000, "max_body_values": 50_000, "max_body_parts": 2000}.items():
        set_limit(name, value)
    route, body = huge()
    tracemalloc.start()
    try:
        fault = refusal(route, body)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()
    assert fault.pointer == pointer
    assert setting in fault.detail


def test_a_body_in_utf16_is_measured_too(set_limit):
    set_limit("max_body_values", 50)
    route, body = ruin([1] * 60)
    assert "LUNDBERG_MAX_BODY_VALUES" in refusal(route, json.dumps(body).encode("utf-16")).detail


def test_the_text_of_strings_is_not_measured():
    raw = json.dumps({'a/"[': ["[{,,," * 50 + "\\", 1, {"b": [1, 2]}]}).encode()
    assert measure(raw, Limits(max_body_values=4, max_body_parts=7), MAX_DEPTH) == (raw, None)
    for limits in (Limits(max_body_values=3), Limits(max_body_parts=6)):
        with pytest.raises(InputError) as caught:
            measure(raw, limits, MAX_DEPTH)
        assert caught.value.pointer.startswith('/a~1"[/2')


def test_an_endless_range_is_refused_without_limits_too():
    with pytest.raises(ValueError, match="at most 10,000,000"):
        RuinRequest.model_validate(ruin(up_to(1e15))[1])


def test_a_million_values_and_ten_thousand_capitals_are_answered():
    # The midpoints of a million equally likely slices of an exponential law, whose ruin probability is known.
    values = -np.log((np.arange(10**6) + 0.5) / 10**6)
    capitals = np.arange(10_000) / 1000
    _, body = ruin(capitals.tolist(), claims={"family": "empirical", "values": values.round(8).tolist()})
    points = ruin_probability(parse(RuinRequest, json.dumps(body).encode())).points
    assert [point.ruin_probability for point in points] == pytest.approx(0.8 * np.exp(-0.2 * capitals), rel=1e-4)


def test_a_body_without_a_length_is_cut_off_at_the_limit(stack):
    reply = stack.client.post("/v1/ruin/probability", content=(b" " * 2**20 for _ in range(33)))
    assert "content-length" not in reply.request.headers
    assert reply.status_code == 413
    assert "33,554,432 bytes (LUNDBERG_MAX_BODY_BYTES)" in reply.json()["detail"]


def test_a_job_runs_and_is_read_where_the_limit_is_lower(stack, set_limit):
    body = ruin(claims=nest(16))[1] | {"horizon": 1, "paths": 1000, "estimator": "crude", "sample_paths": 101}
    set_limit("max_law_depth", 16)
    set_limit("max_sample_paths", 101)
    with TestClient(create_app(Settings(data_dir=stack.data_dir, redis_url=None))) as generous:
        accepted = generous.post("/v1/simulations/ruin", json=body)
    assert accepted.status_code == 202, accepted.text
    assert stack.client.post("/v1/simulations/ruin", json=body).status_code == 422
    job = stack.job(accepted.json(), wait=60)
    assert job["status"] == "succeeded", job["problem"]
    assert len(job["result"]["sample_paths"]) == 101
    assert stack.client.get(f"/v1/jobs/{job['id']}/result").json() == job["result"]


def test_a_bad_limit_stops_the_start(tmp_path):
    command = [*COMMAND, "api", "--port", "0", "--data-dir", str(tmp_path)]
    bad = environment(max_grid_points="many", max_law_depth=17)
    done = subprocess.run(command, env=bad, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert re.search(r"LUNDBERG_MAX_LAW_DEPTH: .*16.*LUNDBERG_MAX_GRID_POINTS: ", done.stderr)
    assert "Traceback" not in done.stderr


def test_the_schema_states_the_limits(set_limit):
    set_limit("max_periods", 77)
    assert TYPES["investment/ruin"].model_json_schema()["properties"]["periods"]["maximum"] == 77
    surplus = TYPES["investment/fit"].model_json_schema()["properties"]["surplus"]
    assert (surplus["minItems"], surplus["maxItems"]) == (3, 77)


def test_the_manual_gives_each_limit_with_its_default():
    manual = (ROOT / "docs" / "limits.md").read_text()
    for name, field in Limits.model_fields.items():
        assert f"| {field.default:,} | `LUNDBERG_{name.upper()}` |" in manual
