"""The size of a JSON body, measured on its bytes, so that a huge one is refused before its values are built."""

import json
import re
from dataclasses import dataclass
from typing import NamedTuple

from lundberg.errors import InputError
from lundberg.limits import Limits, require
from service.pointers import Step, pointer

# A string may be left open, or each quote in it would start a new search to the end of the body.
_TOKEN = re.compile(rb'[\[\]{}"](?:(?<=")(?:[^"\\]++|\\.)*+"?)?', re.DOTALL)
_LONGEST_KEY = 1200


class Measured(NamedTuple):
    text: bytes
    """The body, with a short stand-in, still too long for any field, in place of each overlong list."""
    fault: InputError | None
    """The first such list. With one, the text serves only to find the limit of that list's field."""


@dataclass(slots=True)
class _Open:
    """A list or an object that has not closed yet."""

    is_list: bool
    commas: int = 0
    key: bytes = b'""'

    @property
    def step(self) -> Step:
        if self.is_list:
            return self.commas
        try:
            return str(json.loads(self.key))
        except ValueError:
            return self.key.strip(b'"').decode(errors="replace")


def measure(raw: bytes, limits: Limits, max_depth: int) -> Measured:
    """Refuse a UTF-8 body of too many values or parts. What is not valid JSON is left to the decoder."""
    longest = limits.longest_list
    if _is_small(raw, limits):
        return Measured(raw, None)
    stack: list[_Open] = []
    pieces: list[bytes] = []
    fault = None
    values, parts, position, copied, previous = 1, 0, 0, 0, 0
    for token in _TOKEN.finditer(raw):
        start, end = token.span()
        mark, commas = raw[start], raw.count(b",", position, start)
        if stack:
            stack[-1].commas += commas
        elif parts or mark in b"]}":
            break
        if stack and stack[-1].is_list and stack[-1].commas >= longest:
            detail = f"no list may hold more than {longest:,} items (LUNDBERG_MAX_EMPIRICAL_VALUES)"
            fault = fault or InputError(_place(stack[:-1]), detail)
            if previous != ord("[") or mark != ord("]"):  # Not all numbers.
                raise fault
            pieces += [raw[copied:position], b"0," * longest + b"0"]
            copied, commas = start, longest
        values += commas
        parts += mark not in b"]}"
        if values > limits.max_body_values or parts > limits.max_body_parts:
            break
        if mark in b"[{":
            if len(stack) > max_depth:
                raise InputError(_place(stack), f"is nested more than {max_depth} levels deep")
            stack.append(_Open(mark == ord("[")))
        elif mark in b"]}":
            stack.pop()
        elif stack and (commas or previous == ord("{")):
            stack[-1].key = raw[start : min(end, start + _LONGEST_KEY)]
        position, previous = end, mark
    else:
        values += raw.count(b",", position) if stack else 0
    if fault and values > limits.max_body_values:
        raise fault
    place, passes = _place(stack[:-1]), "takes the body past its limit of {most}"
    require(limits, "max_body_values", values, place, f"{passes} values")
    require(limits, "max_body_parts", parts, place, f"{passes} objects, lists, names and strings")
    return Measured(b"".join([*pieces, raw[copied:]]), fault)


def _is_small(raw: bytes, limits: Limits) -> bool:
    """Whether the body is within the limits even if its strings were structure too."""
    values = min(limits.longest_list, limits.max_body_values)
    if len(raw) < min(values, limits.max_body_parts):
        return True
    return raw.count(b",") < values and sum(map(raw.count, b'[{"')) <= limits.max_body_parts


def _place(stack: list[_Open]) -> str:
    return pointer(level.step for level in stack)
