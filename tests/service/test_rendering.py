"""CSV and SVG over HTTP."""

import asyncio
import csv
import io
from xml.etree import ElementTree

import pytest
from fastapi import Request
from fastapi.testclient import TestClient

from service import rendering
from service.app import create_app
from service.examples import example_file
from service.negotiation import CSV, JSON, SVG, negotiate
from service.problems import Problem
from service.routes import ROUTES
from service.settings import Settings
from tests.service.test_examples import example
from workers.simulations.table import SIMULATIONS

RUIN = "/v1/ruin/probability"


def choose(*headers):
    return negotiate(Request({"type": "http", "headers": [(b"accept", h.encode()) for h in headers]}), (JSON, CSV, SVG))


@pytest.mark.parametrize(
    ("accept", "chosen"),
    [
        ("", JSON),
        ("*/*", JSON),
        ("nonsense;;,é", JSON),
        ("TEXT/CSV; charset=utf-8", CSV),
        ("text/*", CSV),
        ("*/*, text/csv", CSV),
        ("text/csv, application/json", CSV),
        ("text/csv;q=0.5, application/json;q=0.6", JSON),
        ("text/csv;q=0.5, image/* ; q=.9", SVG),
        ("text/csv;q=nan, */*;q=0.1", CSV),
        ("application/json;q=0, */*", CSV),
        ("application/json, text/plain, */*", JSON),
        ("text/html,application/xhtml+xml,application/xml;q=0.9,image/webp,image/svg+xml,*/*;q=0.8", JSON),
        ("image/avif,image/webp,image/svg+xml,image/*,*/*;q=0.8", SVG),
    ],
)
def test_negotiation(accept, chosen):
    assert choose(accept) == chosen


def test_no_header_several_and_refusals():
    assert (choose(), choose("text/html", "text/csv")) == (JSON, CSV)
    for accept in "application/xml", "*/*;q=0", "text/*, text/csv;q=0.0":
        with pytest.raises(Problem, match="application/json or text/csv or image/svg"):
            choose(accept)


def check_table(reply, result):
    """Every figure of the JSON's rows is in the CSV, to the last digit."""
    assert reply.headers["Content-Type"] == "text/csv; charset=utf-8", reply.text
    header, *rows = csv.reader(io.StringIO(reply.text))
    figures = {name: value for name, value in result.items() if name not in ("method", "warnings", "engine_version")}
    records = result.get("points") or result.get("parameters") or [figures]
    assert len(set(header)) == len(header)
    for record, row in zip(records, rows, strict=True):
        cells = dict(zip(header, row, strict=True))
        for name, value in record.items():
            if isinstance(value, dict):
                for part, inner in value.items():
                    assert cells[name if part == "value" else f"{name}_{part}"] == as_text(inner)
            elif isinstance(value, list):
                assert [float(cells[f"{name}_{q['level']}"]) for q in value] == [q["surplus"]["value"] for q in value]
            else:
                assert cells[name] == as_text(value)


def as_text(value):
    return "" if value is None else str(value).lower()


@pytest.mark.parametrize("path", [*(route.path for route in ROUTES), "/v1/claims/fit"])
def test_every_synchronous_result_is_a_table(stack, path):
    body = example_file(path).read_bytes()
    plain, table = (stack.client.post(path, content=body, headers={"Accept": media}) for media in (JSON, CSV))
    check_table(table, plain.json())
    assert plain.headers["Vary"] == table.headers["Vary"] == "Accept"


@pytest.mark.parametrize("kind", SIMULATIONS)
def test_every_job_result_is_a_table(stack, kind):
    job = stack.submit(kind, example(f"/v1/simulations/{kind}"), wait=60)
    reply = stack.client.get(f"/v1/jobs/{job['id']}/result", headers={"Accept": CSV})
    check_table(reply, job["result"])
    assert reply.headers["Content-Disposition"] == f'attachment; filename="simulations-{kind}.csv"'


def test_charts_are_inert_svg(stack):
    job = stack.submit("ruin", example("/v1/simulations/ruin"), wait=60)
    computed = stack.client.post(RUIN, json=example(RUIN), headers={"Accept": SVG})
    for reply in computed, stack.client.get(f"/v1/jobs/{job['id']}/result", headers={"Accept": SVG}):
        assert reply.headers["Content-Type"] == SVG, reply.text
        assert ElementTree.fromstring(reply.content).tag == "{http://www.w3.org/2000/svg}svg"
        assert reply.headers["Content-Security-Policy"].startswith("default-src 'none';")
        assert reply.headers["X-Content-Type-Options"] == "nosniff"
    assert computed.headers["Content-Disposition"] == 'inline; filename="ruin-probability.svg"'


def test_warnings_reach_those_who_take_csv(stack):
    sound = example(RUIN)
    losing = sound | {"model": sound["model"] | {"premium": {"rate": 1e-3}}}
    codes = [warning["code"] for warning in stack.client.post(RUIN, json=losing).json()["warnings"]]
    replies = [stack.client.post(RUIN, json=body, headers={"Accept": CSV}) for body in (losing, sound)]
    assert codes
    assert [reply.headers.get("Lundberg-Warnings") for reply in replies] == [", ".join(codes), None]


def test_a_406_comes_before_the_work_and_a_422_stays_a_problem(stack):
    for path, offered in ("/v1/capital/premium", "application/json or text/csv;"), ("/v1/batch", "application/json;"):
        reply = stack.client.post(path, json={}, headers={"Accept": SVG})
        assert (reply.status_code, reply.headers["Vary"]) == (406, "Accept")
        assert offered in reply.json()["detail"]
    reply = stack.client.post(RUIN, json={}, headers={"Accept": CSV})
    assert (reply.status_code, reply.headers["Content-Type"]) == (422, "application/problem+json")


def test_a_job_without_a_chart_says_so_before_it_ends(toy_stack, tmp_path):
    job = toy_stack.submit("toy", {"paths": 2, "gate": str(tmp_path / "gate")})
    url = f"/v1/jobs/{job['id']}/result"
    statuses = [toy_stack.client.get(url, headers={"Accept": media}).status_code for media in (SVG, CSV)]
    (tmp_path / "gate").touch()
    assert statuses == [406, 409]
    assert toy_stack.client.get(url, headers={"Accept": CSV, "Prefer": "wait=30"}).text.startswith("paths,totals\r\n2,")


def test_files_are_made_off_the_event_loop(monkeypatch, tmp_path):
    def make(*_):
        with pytest.raises(RuntimeError, match="no running event loop"):
            asyncio.get_running_loop()
        return b"made"

    monkeypatch.setattr(rendering, "draw", make)
    monkeypatch.setattr(rendering, "to_csv", make)
    client = TestClient(create_app(Settings(redis_url=None, data_dir=tmp_path, api_keys=None)))
    assert [client.post(RUIN, json=example(RUIN), headers={"Accept": m}).text for m in (CSV, SVG)] == ["made"] * 2
