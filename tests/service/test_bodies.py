import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lundberg.grid import AmountGrid
from lundberg.model import Model
from lundberg.spec import Spec
from service.bodies import MAX_ERRORS, parse
from service.problems import Problem

MODEL = {
    "claims": {"family": "exponential", "mean": 1},
    "arrivals": {"process": "poisson", "rate": 1},
    "premium": {"loading": 0.2},
}


class Question(Spec):
    model: Model
    capital: AmountGrid
    horizon: float | None = None


def body(model=None, **fields):
    return json.dumps({"model": MODEL | (model or {}), "capital": 1} | fields).encode()


def claims(**law):
    return body({"claims": law})


def refusal(raw):
    with pytest.raises(Problem) as caught:
        parse(Question, raw)
    response = caught.value.response()
    assert (response.status_code, response.media_type) == (422, "application/problem+json")
    return json.loads(response.body)


GAMMA = {"family": "gamma", "shape": -1, "rate": 1}
THRESHOLD = {"type": "threshold", "threshold": -1, "loading": 0.3}
FAULTS = [
    (claims(**GAMMA), "/model/claims/shape", "must be positive, not -1"),
    (claims(family="exponential", mean=1e-60), "/model/claims/mean", "must be at least 1e-50, not 1e-60"),
    (claims(family="exponential", mean=1e60), "/model/claims/mean", "must be at most 1e+50"),
    (claims(family="exponential", mean="1"), "/model/claims/mean", 'must be a number, not "1"'),
    (claims(family="exponential", mean=True), "/model/claims/mean", "must be a number, not true"),
    (claims(family="exponential", mean=10**400), "/model/claims/mean", "finite"),
    (claims(family="gamma", rate=1), "/model/claims/shape", "required"),
    (claims(family="gamma", shpe=1, rate=1), "/model/claims/shpe", 'did you mean "shape"?'),
    (claims(family="gamma", shape=1, rate=1, gamma=1), "/model/claims/gamma", "unknown field"),
    (claims(family="Log-Normal"), "/model/claims/family", 'did you mean "lognormal"?'),
    (claims(family=["gamma"]), "/model/claims/family", "unknown family"),
    (claims(mean=1), "/model/claims/family", "required; choose from"),
    (body({"claims": "gamma"}), "/model/claims", "must be an object"),
    (
        claims(family="mixture", components=[{"weight": 1, "law": GAMMA}]),
        "/model/claims/components/0/law/shape",
        "positive",
    ),
    (body({"arrivals": {"process": "poison", "rate": 1}}), "/model/arrivals/process", 'did you mean "poisson"?'),
    (body({"reinsurance": THRESHOLD}), "/model/reinsurance/threshold", "not -1"),
    (body({"reinsurance_plan": [THRESHOLD]}), "/model/reinsurance_plan/0/threshold", "not -1"),
    (body({"reinsurance": {"type": "quota"}}), "/model/reinsurance/type", 'did you mean "quota_share"?'),
    (body({"premium": {"rate": 1, "loading": 1}}), "/model/premium/loading", "only one of"),
    (claims(family="pareto", shape=1, scale=1), "/model/premium/loading", "infinite"),
    (body(capital=-1), "/capital", "must be at least 0, not -1"),
    (body(capital=[]), "/capital", "at least one item"),
    (body(capital=[1, None]), "/capital/1", "not null"),
    (body(capital=[1] * 10_001), "/capital", "at most 10,000 items"),
    (body(capital={"start": 2, "stop": 1, "step": 1}), "/capital/stop", "below start"),
    (body(capital={"start": 0, "stop": 1, "step": 1, "range": 1}), "/capital/range", "unknown field"),
    (body(horizn=1), "/horizn", 'did you mean "horizon"?'),
    (body(**{"a/b~c": 1}), "/a~1b~0c", "choose from model, capital, horizon"),
    (body(capital=float("nan")), "/capital", "finite"),
    (body(capital=[0, float("-inf")]), "/capital/1", "finite"),
    (body(capital=7).replace(b"7", b"1e999"), "/capital", "finite"),
    (body(capital=7).replace(b"7", b"9" * 5000), "", "too many digits"),
    (body().replace(b'"mean": 1', b'"mean": 1, "mean": 2'), "/model/claims/mean", "more than once"),
    (body(**{"\ud800": 1}), "/\\ud800", "Unicode"),
    (claims(family="\udc00"), "/model/claims/family", "Unicode"),
    (b'{"model": "\xff"}', "", "not valid UTF-8"),
    (b'{"model": {},\n "capital" 1}', "", "line 2, column 12"),
    (b'{"capital": 1,\n}', "", "trailing comma"),
    (b"[" * 100_000, "", "nested"),
    (b"[" * 100 + b"]" * 100, "/0" * 65, "nested"),
    (body(capital=dict.fromkeys(range(1001))), "/capital", "at most 1,000 fields"),
    (b"", "", "empty"),
    (b"[]", "", "must be a JSON object, not a list"),
    (b"null", "", "must be a JSON object, not null"),
]


@pytest.mark.parametrize(("raw", "pointer", "words"), FAULTS, ids=[f"{at[:40]} {words}" for _, at, words in FAULTS])
def test_a_fault_is_pointed_at_and_explained(raw, pointer, words):
    problem = refusal(raw)
    assert problem["errors"][0]["pointer"] == pointer
    assert words in problem["errors"][0]["detail"]
    assert words in problem["detail"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_is_understood(encoding):
    assert parse(Question, body().decode().encode(encoding)) == parse(Question, body())


def test_the_answer_stays_small_however_much_is_wrong():
    problem = refusal(body(capital=["x" * 1000] * 5000, **{"y" * 100_000: 1}))
    assert len(problem["errors"]) == MAX_ERRORS
    assert "and 4,998 more" in problem["detail"]
    assert len(json.dumps(problem)) < 5000


NAMES = st.sampled_from(["family", "gamma", "mixture", "components", "law", "type", "threshold", "range", "start"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | NAMES,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(NAMES, inner, max_size=4),
    max_leaves=8,
)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.sampled_from(list(Model.model_fields)), VALUES, VALUES)
def test_every_pointer_leads_into_the_request(field, value, capital):
    raw = body({field: value}, capital=capital, horizon=[])
    for error in refusal(raw)["errors"]:
        *parents, last = error["pointer"].split("/")[1:]
        place = json.loads(raw)
        for step in parents:
            place = place[int(step) if isinstance(place, list) else step]
        if isinstance(place, list):
            assert int(last) < len(place)
        else:
            assert last in place or "required" in error["detail"] or "give one of" in error["detail"]
