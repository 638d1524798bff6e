"""The OpenAPI document explains itself."""

import asyncio
import json
import re
import threading

import pytest
from fastapi.testclient import TestClient

from service import openapi
from service.app import create_app
from service.charts import has_chart
from service.examples import example_file
from service.settings import Settings
from tests.stack import ROOT

# The same as the served document, as tests/service/test_app.py holds.
DOCUMENT = json.loads((ROOT / "openapi/openapi.json").read_text("utf-8"))
SCHEMAS = DOCUMENT["components"]["schemas"]
OPERATIONS = {(method, path): item[method] for path, item in DOCUMENT["paths"].items() for method in item}
POSTS = {path: operation for (method, path), operation in OPERATIONS.items() if method == "post"}
UNITS = re.compile(
    r"money|time\b|units|years?\b|per (claim|period)|probabilit|chance|\bshares?\b|\bratio\b|relative"
    r"|no unit|pure number|number of|log-return|error of `",
    re.IGNORECASE,
)


def is_real(schema):
    forms = schema.get("anyOf") or schema.get("oneOf") or ([schema["items"]] if "items" in schema else [])
    return schema.get("type") == "number" or any(map(is_real, forms))


def properties():
    for name, schema in SCHEMAS.items():
        yield from ((f"{name}.{key}", field) for key, field in schema.get("properties", {}).items())
    for (_, path), operation in OPERATIONS.items():
        for parameter in operation.get("parameters", ()):
            yield f"{path}?{parameter['name']}", parameter["schema"] | {"description": parameter.get("description", "")}


def test_every_schema_property_and_parameter_is_described():
    assert [name for name, schema in [*SCHEMAS.items(), *properties()] if not schema.get("description")] == []


def test_every_real_number_states_its_unit():
    reals = {name: field["description"] for name, field in properties() if is_real(field)}
    assert {"Gamma.scale", "RuinRequest.capital", "/v1/claims/fit?threshold"} < reals.keys()
    assert {name: text for name, text in reals.items() if not UNITS.search(text.replace("at time zero", ""))} == {}


def test_names_suit_generated_code():
    ids = [operation["operationId"] for operation in OPERATIONS.values()]
    assert len(set(ids)) == len(ids)
    assert [name for name in ids if not re.fullmatch(r"[a-z]+(_[a-z]+){0,3}", name)] == []
    assert [name for name in SCHEMAS if not re.fullmatch(r"([A-Z][a-z]+)+", name)] == []


def test_every_operation_is_described_with_its_errors():
    tags = {tag["name"] for tag in DOCUMENT["tags"] if tag["description"]}
    assert {tag for operation in OPERATIONS.values() for tag in operation["tags"]} == tags
    for (method, path), operation in OPERATIONS.items():
        responses = operation["responses"]
        assert operation["description"] and re.fullmatch(r"[A-Z]\w*('s)? [a-z].*", operation["summary"]), path
        assert all(response["description"].endswith(".") for response in responses.values()), path
        expected = {"500"}
        if path.startswith("/v1/"):
            expected |= {"401", "422", "503"} | ({"404"} if "{id}" in path else set())
        if method == "post":
            expected |= {"413", "429" if "202" in responses else "406"}
            assert operation["requestBody"]["description"]
        assert expected <= responses.keys(), path
        assert all(list(responses[status]["content"]) == ["application/problem+json"] for status in expected), path


def test_every_body_has_its_example():
    for path, operation in POSTS.items():
        text = example_file(path).read_text("utf-8")
        wanted = {"application/octet-stream": text, "multipart/form-data": {"file": text}}
        for media, body in operation["requestBody"]["content"].items():
            assert body["examples"]["example"]["value"] == (wanted.get(media) or json.loads(text))


def test_operations_list_the_forms_of_their_results():
    for path, operation in POSTS.items():
        listed = operation.get("x-result-media-types") or list(operation["responses"]["200"]["content"])
        forms = 1 if path == "/v1/batch" else 3 if has_chart(path) else 2
        assert listed == ["application/json", "text/csv", "image/svg+xml"][:forms], path


def test_the_document_is_built_once_and_off_the_event_loop(monkeypatch, tmp_path):
    builders = []

    def build(app):
        with pytest.raises(RuntimeError, match="no running event loop"):
            asyncio.get_running_loop()
        builders.append(threading.current_thread())
        return {"paths": {}}

    monkeypatch.setattr(openapi, "_build", build)
    app = create_app(Settings(redis_url=None, data_dir=tmp_path))
    assert TestClient(app, root_path="/risk").get("/openapi.json").json()["servers"] == [{"url": "/risk"}]
    assert TestClient(app).get("/openapi.json").json() == {"paths": {}}
    assert len(builders) == 1
