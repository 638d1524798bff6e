"""Python values as request bodies."""

import json
import os
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, Protocol


class Dumpable(Protocol):
    def model_dump(self) -> Any: ...


Body = Mapping[str, Any] | Dumpable | bytes | os.PathLike[str]


def encode(body: Body) -> bytes:
    """Bytes and files go as they are. NaN is let through, for the service to refuse at its field."""
    if isinstance(body, bytes):
        return body
    if isinstance(body, os.PathLike):
        return Path(body).read_bytes()
    if isinstance(body, str):
        raise TypeError("a body is a dict, a model, bytes or a pathlib.Path, not a string")
    return json.dumps(body, default=_plain, separators=(",", ":")).encode()


def _plain(value: Any) -> Any:
    if hasattr(value, "model_dump"):
        is_pydantic = hasattr(value, "model_dump_json")
        return value.model_dump(by_alias=True) if is_pydantic else value.model_dump()
    if hasattr(value, "tolist"):
        plain = value.tolist()
        # NumPy's long double gives itself back.
        return float(plain) if type(plain) is type(value) else plain
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    if isinstance(value, Decimal):
        return float(value)
    raise TypeError(f"a request cannot hold a value of type {type(value).__name__}")
