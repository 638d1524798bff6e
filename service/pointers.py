"""From pydantic's error locations to JSON pointers into the request as it was written.

A location mixes field names with the tags of unions, and one word can be either ("threshold" is a treaty and a
field of it). Only the schema tells them apart, so the location is followed through the model's core schema.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from lundberg.errors import InputError
from service.wording import explain, quote, unknown

Step = str | int
Schema = Mapping[str, Any]

_LONGEST_STEP = 200


class _Place(NamedTuple):
    path: list[Step]
    schema: Schema
    """Of the value at `path`; for an unknown field, of the object that holds it."""


def pointer(path: Iterable[Step]) -> str:
    """The RFC 6901 pointer for some keys and indices."""
    return "".join("/" + str(step)[:_LONGEST_STEP].replace("~", "~0").replace("/", "~1") for step in path)


def locate(request_type: type[BaseModel], error: Mapping[str, Any]) -> InputError:
    """One of pydantic's errors, with its pointer and a plain sentence."""
    place = _follow(request_type.__pydantic_core_schema__, error["loc"], {}) or _Place(list(error["loc"]), {})
    at, schema = pointer(place.path), place.schema
    kind, value = error["type"], error["input"]
    if isinstance(cause := error.get("ctx", {}).get("error"), InputError):
        return InputError(at + cause.pointer, cause.detail)
    if kind == "extra_forbidden":
        return InputError(at, unknown("field", place.path[-1], list(schema.get("fields", ()))))
    if kind.startswith("union_tag") and isinstance(field := schema.get("discriminator"), str):
        tags = list(schema["choices"])
        if not isinstance(value, dict):
            return InputError(at, f"must be an object, not {quote(value)}")
        if field not in value:
            return InputError(f"{at}/{field}", f"this field is required; choose from {', '.join(tags)}")
        return InputError(f"{at}/{field}", unknown(field, value[field], tags))
    if kind == "literal_error" and all(isinstance(choice, str) for choice in schema.get("expected", [None])):
        return InputError(at, unknown("value", value, schema["expected"]))
    return InputError(at, explain(error))


def _follow(schema: Schema, location: Sequence[Step], definitions: dict[str, Schema]) -> _Place | None:
    """Where `location` leads from `schema`; None if it does not fit."""
    schema = _unwrap(schema, definitions)
    if not location:
        return _Place([], schema)
    step, rest = location[0], location[1:]
    match schema["type"]:
        case "tagged-union" if step in schema["choices"]:
            return _follow(schema["choices"][step], rest, definitions)
        case "union":
            choices = [choice[0] if isinstance(choice, tuple) else choice for choice in schema["choices"]]
            choices.sort(key=lambda choice: getattr(choice.get("cls"), "__name__", None) != step)
            return next(filter(None, (_follow(choice, rest, definitions) for choice in choices)), None)
        case "model-fields" if step in schema["fields"]:
            inner = schema["fields"][step]
        case "model-fields" if not rest:
            return _Place([step], schema)
        case "list" | "set" | "frozenset" if isinstance(step, int):
            inner = schema["items_schema"]
        case "tuple" if isinstance(step, int):
            inner = schema["items_schema"][min(step, len(schema["items_schema"]) - 1)]
        case "dict":
            inner = schema["values_schema"]
        case _:
            return None
    place = _follow(inner, rest, definitions)
    return place and _Place([step, *place.path], place.schema)


def _unwrap(schema: Schema, definitions: dict[str, Schema]) -> Schema:
    """The schema without the references, defaults and validators around it, which add nothing to a location."""
    while True:
        definitions.update((definition["ref"], definition) for definition in schema.get("definitions", ()))
        if schema["type"] == "definition-ref":
            schema = definitions[schema["schema_ref"]]
        elif inner := schema.get("schema") or schema.get("lax_schema") or schema.get("python_schema"):
            schema = inner
        else:
            return schema
