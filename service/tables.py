"""A result as a flat table, and as CSV."""

import csv
import io
import json
from dataclasses import dataclass, field
from typing import Any, get_args, get_origin

from pydantic import BaseModel

_ROW_LISTS = ("points", "parameters")
_NOTES = ("method", "warnings", "engine_version")
# A list in a row that reads as a mapping: the fields of its items that are the key and the value.
_KEYED_LISTS = {"surplus_quantiles": ("level", "surplus")}
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@dataclass(frozen=True)
class Table:
    """Each row has one cell for each column: a number, a text, a truth value or None."""

    columns: list[str]
    rows: list[list[Any]]


@dataclass
class _Field:
    """One column or, if it has parts, several."""

    parts: "dict[str, _Field]" = field(default_factory=dict)
    member_type: Any = None
    """The type of a mapping's values, whose keys only the data can tell."""


def table_of(result: dict[str, Any], result_type: type[BaseModel] | None = None) -> Table:
    """The result's `points` or `parameters`, or else its figures as one row.

    Without `result_type` the columns are those that the data show. With it they are there even if there is no row,
    or if an estimate is null in every row.
    """
    declared = {name: info.annotation for name, info in result_type.model_fields.items()} if result_type else {}
    if rows_name := next((name for name in _ROW_LISTS if name in result), None):
        records, row = result[rows_name], _declare(next(iter(get_args(declared.get(rows_name))), None))
    else:
        records = [{name: value for name, value in result.items() if name not in _NOTES}]
        row = _Field({name: _declare(kind, name) for name, kind in declared.items() if name not in _NOTES})
    columns = _columns("", row, records) if records or row.parts else []
    return Table([name for name, _ in columns], [list(row) for row in zip(*(c for _, c in columns), strict=True)])


def to_csv(result: dict[str, Any], result_type: type[BaseModel] | None = None) -> str:
    """The table as RFC 4180 text. Numbers read back exactly, and a null is an empty cell."""
    table, text = table_of(result, result_type), io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in [table.columns, *table.rows])
    return text.getvalue()


def _declare(kind: Any, name: str = "") -> _Field:
    if name in _KEYED_LISTS:
        return _Field(member_type=get_args(kind)[0].model_fields[_KEYED_LISTS[name][1]].annotation)
    if get_origin(kind) is dict:
        return _Field(member_type=get_args(kind)[1])
    if len(forms := get_args(kind)) == 2 and forms[1] is type(None):
        return _declare(forms[0])
    fields = getattr(kind, "model_fields", {})
    return _Field({part: _declare(info.annotation, part) for part, info in fields.items()})


def _columns(name: str, known: _Field, cells: list[Any]) -> list[tuple[str, list[Any]]]:
    """The name and the cells of each column that one field, given for every row, spreads into."""
    if name in _KEYED_LISTS:
        key, value = _KEYED_LISTS[name]
        cells = [{str(item[key]): item[value] for item in cell or ()} for cell in cells]
    kinds = set(map(type, cells))
    if not (known.parts or known.member_type or dict in kinds):
        return [(name, [json.dumps(c) if isinstance(c, list) else c for c in cells] if list in kinds else cells)]
    cells = [cell or {} for cell in cells]
    seen = dict.fromkeys(part for cell in cells for part in cell)
    parts = known.parts | {part: _declare(known.member_type) for part in seen if part not in known.parts}
    columns = []
    for part, inner in parts.items():
        is_estimate = bool(name) and part == "value" and "standard_error" in parts
        title = name if is_estimate else f"{name}_{part}" if name else part
        columns += _columns(title, inner, [cell.get(part) for cell in cells])
    return columns


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, str) and (value.startswith(_FORMULA_STARTS) or value.lstrip().startswith(_FORMULA_STARTS)):
        return f"'{value}"
    return value
