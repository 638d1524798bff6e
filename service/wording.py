"""Plain sentences for what pydantic finds wrong."""

import json
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from lundberg.spec import LARGEST

_LONGEST_QUOTE = 60
# A lower bound this small is there to keep the arithmetic sound, and to a user it means "positive".
_NEARLY_ZERO = 1e-3
_BOUNDS = {
    "greater_than": ("gt", "above"),
    "greater_than_equal": ("ge", "at least"),
    "less_than": ("lt", "below"),
    "less_than_equal": ("le", "at most"),
}
_KINDS = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "a string",
    "list": "a list",
    "tuple": "a list",
    "dict": "an object",
    "model": "an object",
}


def printable(text: str) -> str:
    """The text with lone surrogates, which UTF-8 cannot carry, spelt out."""
    return text.encode(errors="backslashreplace").decode()


def quote(value: Any) -> str:
    """A short mention of a value from a request."""
    if isinstance(value, dict):
        return "an object"
    if isinstance(value, list | tuple):
        return "a list"
    text = json.dumps(value[: _LONGEST_QUOTE + 1] if isinstance(value, str) else value, ensure_ascii=False, default=str)
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"


def suggestion(name: Any, known: Sequence[str], cutoff: float = 0.6) -> str:
    """A question that names the nearest known name; empty if none is near."""
    nearest = get_close_matches(name[:100].lower(), known, 1, cutoff) if isinstance(name, str) else []
    return f'did you mean "{nearest[0]}"?' if nearest else ""


def unknown(what: str, name: Any, known: Sequence[str]) -> str:
    """The sentence for a name that is not among the known ones."""
    hint = suggestion(name, known, cutoff=0.5)
    choices = ", ".join(known)
    if not hint:
        return f"unknown {what} {quote(name)}; choose from {choices}"
    return f"unknown {what} {quote(name)}; {hint} Choose from {choices}"


def explain(error: Mapping[str, Any]) -> str:
    """One of pydantic's errors, as a phrase about the field that it points at."""
    kind, context, value = error["type"], error.get("ctx", {}), error.get("input")
    if kind == "missing":
        return "this field is required"
    if kind == "finite_number" or (kind == "float_type" and type(value) is int):
        return f"must be a finite number, at most {LARGEST:g} in size"
    if kind in _BOUNDS:
        key, relation = _BOUNDS[kind]
        bound = context[key]
        if key == "ge" and 0 < bound <= _NEARLY_ZERO and isinstance(value, int | float) and value <= 0:
            return f"must be positive, not {quote(value)}"
        shown = f"{bound:,}" if isinstance(bound, int) and abs(bound) < 10**19 else f"{bound:g}"
        return f"must be {relation} {shown}, not {quote(value)}"
    if kind == "too_short":
        return f"must hold at least {_items(context['min_length'])}"
    if kind == "too_long":
        return f"must hold at most {_items(context['max_length'])}"
    if kind in ("literal_error", "enum"):
        return f"must be {context['expected']}, not {quote(value)}".replace("'", '"')
    if kind.endswith(("_type", "_parsing", "_from_float")) and (expected := _KINDS.get(kind.partition("_")[0])):
        return f"must be {expected}, not {quote(value)}"
    if kind in ("value_error", "assertion_error"):
        return str(context["error"])
    message = error["msg"].replace("Input should", "must")
    return message[:1].lower() + message[1:]


def _items(count: int) -> str:
    return "one item" if count == 1 else f"{count:,} items"
