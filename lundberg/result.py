"""The base of every answer."""

from functools import cache
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, TypeAdapter

from lundberg.version import ENGINE_VERSION


class Record(BaseModel):
    """A frozen part of an answer. NaN and infinity are refused: an undefined value is None, with a warning."""

    model_config = ConfigDict(
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )


class Notice(Record):
    """Something that the reader of an answer should know."""

    code: str
    """A stable name for programs."""
    detail: str
    """What the reader should know, in words."""


class Result(Record):
    """What every answer carries."""

    method: str
    """How the numbers were computed."""
    warnings: list[Notice] = []
    """What to know before relying on the numbers, such as why one is null."""
    engine_version: str = ENGINE_VERSION
    """The version of the numbers. It changes whenever the same request may give other digits."""


RecordT = TypeVar("RecordT", bound=Record)


def records(row_type: type[RecordT], **columns: Any) -> list[RecordT]:
    """Rows from equally long columns (arrays or lists), validated in one call."""
    cells = [column.tolist() if isinstance(column, np.ndarray) else column for column in columns.values()]
    return _rows_of(row_type).validate_python([dict(zip(columns, row)) for row in zip(*cells, strict=True)])  # noqa: B905


@cache
def _rows_of(row_type: Any) -> TypeAdapter[Any]:
    return TypeAdapter(list[row_type])
