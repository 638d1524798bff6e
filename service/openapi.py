"""The OpenAPI document. `python -m service.openapi FILE` writes it."""

import json
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema
from pydantic_core import to_json

from lundberg.errors import InputError
from service.access import needs_key
from service.bodies import REQUEST_TYPE_KEY, REQUEST_TYPES
from service.examples import example_file
from service.problems import ProblemBody, invalid, problem_responses

_PATH = "/openapi.json"
_TAGS = {
    "ruin": "The chance that the surplus falls below zero: exact figures, bounds and approximations.",
    "capital": "The capital or the premium that a standard of safety needs.",
    "new-business": "When to take on extra business, and when to sell it again.",
    "reinsurance": "How much to cede, and what a contract does for each side.",
    "investment": "Ruin when part of the surplus is held in a risky asset.",
    "claims": "From a file of claims to the laws and the arrival rate of a model.",
    "batch": "Many synchronous requests in one call.",
    "simulations": "Monte Carlo estimates. Each is submitted as a job, and the same request gives the same digits.",
    "jobs": "Following, fetching and cancelling simulations.",
    "health": "Probes and metrics for whoever runs the service. They need no key.",
}


def install(app: FastAPI) -> None:
    """Have the app build its document here, once, on first use and off the event loop."""
    building = threading.Lock()

    def openapi() -> dict[str, Any]:
        with building:
            app.openapi_schema = app.openapi_schema or _build(app)
        return app.openapi_schema

    def serve(request: Request) -> Response:
        """Not a coroutine, so it runs in a thread."""
        prefix = request.scope.get("root_path", "").rstrip("/")
        servers = {"servers": [{"url": prefix}]} if prefix else {}
        return Response(to_json(openapi() | servers), media_type="application/json")

    app.openapi = openapi  # type: ignore[method-assign]
    app.router.routes[:] = [route for route in app.router.routes if getattr(route, "path", None) != _PATH]
    app.add_route(_PATH, serve, include_in_schema=False)


def _build(app: FastAPI) -> dict[str, Any]:
    document = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    operations = [operation for item in document["paths"].values() for operation in item.values()]
    schemas = document.setdefault("components", {}).setdefault("schemas", {})
    for name, schema in _link_requests(operations).items():
        if schemas.get(name, schema).get("properties", {}).keys() != schema.get("properties", {}).keys():
            raise TypeError(f"a request and a result use different models named {name}")
        schemas[name] = schema

    # FastAPI describes its own form of a 422, which this service never sends.
    for operation in operations:
        if "application/json" in operation["responses"].get("422", {}).get("content", {}):
            operation["responses"]["422"] = problem_responses({422: "A parameter is not valid."})[422]
    unused = {"HTTPValidationError", "ValidationError"}
    document["components"]["schemas"] = {name: schemas[name] for name in sorted(schemas.keys() - unused)}
    _declare_keys(document)
    _add_examples(document)
    document["tags"] = [{"name": name, "description": text} for name, text in _TAGS.items()]
    failure = problem_responses({500: "A fault of the service. The cause is in its log, under the request's id."})[500]
    for operation in operations:
        for parameter in operation.get("parameters", ()):
            parameter["schema"] = without_null(parameter["schema"])
        operation["responses"] = dict(sorted({**operation["responses"], "500": failure}.items()))
    return document


def without_null(schema: dict[str, Any]) -> dict[str, Any]:
    """A query has no null: a parameter is given or left out."""
    return next(form for form in schema.get("anyOf", [schema]) if form.get("type") != "null")


def _add_examples(document: dict[str, Any]) -> None:
    for path, item in document["paths"].items():
        if "post" in item and (file := example_file(path)).exists():
            text = file.read_text("utf-8")
            example = {
                "summary": item["post"]["summary"],
                "value": json.loads(text) if file.suffix == ".json" else text,
            }
            for media, body in item["post"]["requestBody"]["content"].items():
                is_form = media == "multipart/form-data"
                body["examples"] = {"example": example | {"value": {"file": text}} if is_form else example}
    refusal = invalid([InputError("/model/claims/shape", "must be positive, not -1")])
    document["components"]["schemas"]["ProblemBody"]["examples"] = [refusal.body.model_dump()]


def _declare_keys(document: dict[str, Any]) -> None:
    """The key is declared optional, so that one document describes a service with keys and one without."""
    scheme = {"type": "http", "scheme": "bearer", "description": "Needed if the service has `LUNDBERG_API_KEYS` set."}
    document["components"]["securitySchemes"] = {"apiKey": scheme}
    refusal = problem_responses({401: "The service has API keys, and the request has none of them."})[401]
    refusal["headers"] = {"WWW-Authenticate": {"description": "The Bearer challenge.", "schema": {"type": "string"}}}
    for path, item in document["paths"].items():
        for operation in item.values() if needs_key(path) else ():
            operation["security"] = [{"apiKey": []}, {}]
            operation["responses"]["401"] = refusal


def _link_requests(operations: list[dict[str, Any]]) -> dict[str, Any]:
    """Point each body that `documented` declared at its schema; return all the schemas that those need."""
    contents = (operation.get("requestBody", {}).get("content", {}) for operation in operations)
    bodies = [body for content in contents for body in content.values() if REQUEST_TYPE_KEY in body]
    models = [REQUEST_TYPES[body.pop(REQUEST_TYPE_KEY)] for body in bodies]
    needed: list[type[BaseModel]] = [*models, ProblemBody]
    references, top = models_json_schema(
        [(model, "validation") for model in needed], ref_template="#/components/schemas/{model}"
    )
    for body, model in zip(bodies, models, strict=True):
        body["schema"] = references[model, "validation"]
    for tag, reference in _tagged(top):
        # Python fills in a spec's tag, but in a request it is what tells the members of a union apart.
        member = top["$defs"][reference.rpartition("/")[2]]
        member["required"] = list(dict.fromkeys([tag, *member.get("required", ())]))
        member["properties"][tag]["description"] = "Says which of the possible forms this object has."
    return top["$defs"]


def _tagged(schema: Any) -> Iterator[tuple[str, str]]:
    """The tag's name and the member's reference, for each member of each tagged union."""
    if isinstance(schema, dict):
        if discriminator := schema.get("discriminator"):
            yield from ((discriminator["propertyName"], member) for member in discriminator["mapping"].values())
        schema = list(schema.values())
    if isinstance(schema, list):
        for part in schema:
            yield from _tagged(part)


if __name__ == "__main__":
    from service.app import create_app

    Path(sys.argv[1]).write_text(json.dumps(create_app().openapi(), indent=2, ensure_ascii=False) + "\n", "utf-8")
