"""Request bodies: reading, parsing and describing them."""

import io
import json
from collections import Counter
from contextlib import suppress
from typing import Any, TypeVar

from fastapi import Request
from pydantic import BaseModel, ValidationError
from pydantic_core import from_json, to_json
from starlette.requests import ClientDisconnect

from lundberg.errors import InputError
from lundberg.limits import current_limits
from service.extent import measure
from service.pointers import Step, locate, pointer
from service.problems import Problem, invalid, problem_responses
from service.wording import printable, quote

MAX_DEPTH = 64
MAX_ERRORS = 20
MAX_FIELDS = 1000
_SMALL = 4096
_SCALARS = {float, int, bool, type(None)}

RequestT = TypeVar("RequestT", bound=BaseModel)

# The types that routes have declared, under the names that stand for their schemas until the document is built.
REQUEST_TYPES: dict[str, type[BaseModel]] = {}
REQUEST_TYPE_KEY = "x-request-type"


async def read_body(request: Request) -> bytes:
    """The whole body, or a 413 as soon as it is known to be too large."""
    limit = request.app.state.settings.max_body_bytes
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise _too_large(limit)
    body = io.BytesIO()
    try:
        async for chunk in request.stream():
            if body.tell() + len(chunk) > limit:
                raise _too_large(limit)
            body.write(chunk)
    except ClientDisconnect:
        raise Problem(400, "Incomplete request", "the connection closed before the end of the body") from None
    return body.getvalue()


def parse(request_type: type[RequestT], raw: bytes) -> RequestT:
    """The request in a JSON body, or a 422 Problem. Validators do real work, so call this off the event loop."""
    try:
        text, fault = measure(as_utf8(raw), current_limits(), MAX_DEPTH)
        if fault:
            raise _by_field(request_type, text, fault)
        document = _decode(text)
    except InputError as error:
        raise invalid([error]) from None
    return validate(request_type, document)


def validate(request_type: type[RequestT], document: Any) -> RequestT:
    """The request in decoded JSON, or a 422 Problem."""
    if not isinstance(document, dict):
        raise invalid([InputError("", f"the request must be a JSON object, not {quote(document)}")])
    try:
        return request_type.model_validate(document, context=current_limits())
    except ValidationError as error:
        found = error.errors(include_url=False)[:MAX_ERRORS]
        # A misspelt field is also a missing one; the misspelling is the more useful thing to read first.
        found.sort(key=lambda fault: fault["type"] != "extra_forbidden")
        raise invalid([locate(request_type, fault) for fault in found], error.error_count()) from None


def documented(request_type: type[BaseModel]) -> dict[str, Any]:
    """The `openapi_extra` of a route that parses its own body; `service.openapi` fills in the schema."""
    name = f"{request_type.__module__}.{request_type.__qualname__}"
    REQUEST_TYPES[name] = request_type
    problems = problem_responses({413: "The body is too large.", 422: "The request cannot be answered as written."})
    return {
        "requestBody": {
            "required": True,
            "description": "One JSON object. Money and time are in your own units, the same throughout.",
            "content": {"application/json": {REQUEST_TYPE_KEY: name}},
        },
        "responses": {str(status): response for status, response in problems.items()},
    }


def _too_large(limit: int) -> Problem:
    return Problem(413, "Request too large", f"a body holds at most {limit:,} bytes (LUNDBERG_MAX_BODY_BYTES)")


def _by_field(request_type: type[BaseModel], shortened: bytes, fault: InputError) -> InputError:
    """The fault of an overlong list as its own field states it, with that field's limit, if it has one."""
    try:
        with suppress(InputError):
            validate(request_type, _decode(shortened))
    except Problem as problem:
        for error in problem.body.errors or ():
            if error.pointer == fault.pointer:
                return InputError(error.pointer, error.detail)
    return fault


def as_utf8(raw: bytes) -> bytes:
    if (encoding := json.detect_encoding(raw)).startswith("utf-8"):
        return raw
    try:
        return raw.decode(encoding, "surrogatepass").encode(errors="surrogatepass")
    except UnicodeDecodeError as error:
        raise _undecodable(error) from None


def _undecodable(error: UnicodeDecodeError) -> InputError:
    return InputError("", f"the body is not valid {error.encoding.upper()} at byte {error.start}")


class _Repeating(dict[str, Any]):
    """An object that gave one of its keys more than once."""

    repeated: str


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) == len(pairs):
        return members
    marked = _Repeating(members)
    marked.repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
    return marked


def _decode_plain(raw: bytes) -> Any:
    """A small document, quickly, if its bytes alone show that `_check` would pass it; otherwise None."""
    if len(raw) > _SMALL or b"\\" in raw:
        return None
    fields = raw.count(b":")
    if fields > MAX_FIELDS or raw.count(b"{") + raw.count(b"[") > MAX_DEPTH:
        return None
    document = from_json(raw)
    # A repeated key is lost in decoding, and its colon with it.
    return document if to_json(document).count(b":") == fields else None


def _decode(raw: bytes) -> Any:
    """NaN and Infinity are let through, for validation to refuse at their fields."""
    if not raw or raw.isspace():
        raise InputError("", "the body is empty; send a JSON object")
    with suppress(ValueError):
        if (plain := _decode_plain(raw)) is not None:
            return plain
    try:
        document = json.loads(raw, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at")
        if error.doc[error.pos : error.pos + 1] in ("}", "]") and error.doc[: error.pos].rstrip().endswith(","):
            cause = "a trailing comma before the bracket"
        raise InputError("", f"the body is not valid JSON: {cause} at {place}") from None
    except UnicodeDecodeError as error:
        raise _undecodable(error) from None
    except ValueError:
        raise InputError("", "the body holds a number with too many digits") from None
    except RecursionError:
        raise InputError("", f"the body is nested more than {MAX_DEPTH} levels deep") from None
    _check(document, ())
    return document


def _check(value: Any, path: tuple[Step, ...]) -> None:
    """Refuse what the decoder accepts but has no clear meaning: repeated keys, broken text and endless nesting."""
    if len(path) > MAX_DEPTH:
        raise InputError(pointer(path), f"is nested more than {MAX_DEPTH} levels deep")
    if isinstance(value, _Repeating):
        raise InputError(pointer((*path, value.repeated)), "is given more than once")
    if isinstance(value, dict):
        if len(value) > MAX_FIELDS:
            raise InputError(pointer(path), f"an object holds at most {MAX_FIELDS:,} fields")
        for key, member in value.items():
            if not key.isascii():
                _check(key, (*path, key))
            if not isinstance(member, float | int):
                _check(member, (*path, key))
    elif isinstance(value, list) and not set(map(type, value)) <= _SCALARS:
        for index, item in enumerate(value):
            if type(item) not in _SCALARS and not (isinstance(item, str) and item.isascii()):
                _check(item, (*path, index))
    elif isinstance(value, str) and not value.isascii() and printable(value) != value:
        raise InputError(pointer(path), "is not valid Unicode: it holds half of a surrogate pair")
