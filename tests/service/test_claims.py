from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from lundberg.claims.fit import ClaimsFitOptions
from service.app import create_app
from service.settings import Settings

FIT = "/v1/claims/fit"
EXAMPLE = (Path(__file__).parents[2] / "examples/claims/fit.csv").read_bytes()
SMALL = b"amount\r\n12\r\n31\r\n"


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = Settings(redis_url=None, data_dir=tmp_path_factory.mktemp("data"), max_body_bytes=20_000)
    return TestClient(create_app(settings))


def test_the_laws_of_the_example_paste_into_a_model(client):
    answer = client.post(FIT, content=EXAMPLE, params={"threshold": 2000}).json()
    recorded = sum(float(line.split(b",")[1]) >= 2000 for line in EXAMPLE.splitlines()[1:])
    assert answer["count"] == recorded
    assert answer["arrival_rate"] == recorded / 5
    arrivals = {"process": "poisson", "rate": answer["arrival_rate"]}
    for law in [answer["empirical"], *(fit["law"] for fit in answer["fits"] if fit["mean"])]:
        assert None not in law.values()
        model = {"claims": law, "arrivals": arrivals, "premium": {"loading": 0.25}}
        reply = client.post("/v1/ruin/probability", json={"model": model, "capital": 0})
        assert reply.json()["points"][0]["ruin_probability"] == pytest.approx(0.8)


@pytest.mark.parametrize(
    "kind", ["text/csv", "application/json", "application/x-www-form-urlencoded", "multipart/form-data; boundary=b"]
)
def test_the_body_is_the_file_whatever_its_type(client, kind):
    assert client.post(FIT, content=SMALL, headers={"Content-Type": kind}).json()["mean"] == 21.5


def test_a_form_gives_the_same_answer_and_its_fields_are_options(client):
    form = client.post(FIT, files={"upload": ("claims.csv", SMALL)}, data={"years": "4"}).json()
    assert form == client.post(FIT, content=SMALL, params={"years": 4}).json()
    assert form["arrival_rate"] == 0.5


def test_a_form_holds_one_whole_file(client):
    two = client.post(FIT, files={"a": ("a.csv", SMALL), "b": ("b.csv", SMALL)})
    assert (two.status_code, two.json()["detail"]) == (422, "the multipart form must hold one file, not 2")
    headers = {"Content-Type": "multipart/form-data; boundary=b"}
    cut = client.post(FIT, content=b"--b\r\n\r\n" + SMALL, headers=headers)
    assert cut.status_code == 422
    assert "cut short" in cut.json()["detail"]


@pytest.mark.parametrize(
    ("query", "pointer", "words"),
    [
        ("treshold=1", "/treshold", 'did you mean "threshold"'),
        ("threshold=1&threshold=2", "/threshold", "more than once"),
        ("threshold=1,5", "/threshold", "must be a number"),
        ("threshold=nan", "/threshold", "finite"),
        ("threshold=-1", "/threshold", "at least 0"),
        ("threshold=99", "/threshold", "above every claim"),
        ("header_row=1.5", "/header_row", "whole number"),
        ("decimal=coma", "/decimal", 'did you mean "comma"'),
    ],
)
def test_a_bad_parameter_is_pointed_at(client, query, pointer, words):
    reply = client.post(f"{FIT}?{query}", content=SMALL)
    assert (reply.status_code, reply.headers["content-type"]) == (422, "application/problem+json")
    [error] = reply.json()["errors"]
    assert error["pointer"] == pointer
    assert words in error["detail"]


def test_a_file_beyond_the_limit_is_refused(client):
    assert client.post(FIT, content=EXAMPLE * 4).status_code == 413


def test_every_option_is_a_documented_parameter(client):
    parameters = client.get("/openapi.json").json()["paths"][FIT]["post"]["parameters"]
    assert [parameter["name"] for parameter in parameters] == list(ClaimsFitOptions.model_fields)
    assert all(parameter["description"] and parameter["schema"]["type"] for parameter in parameters)
