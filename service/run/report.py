"""A result as text to read: its headline figures, then its tables. No figure is ever cut short to fit."""

import re
from typing import Any

from service.run.digits import error_figure, figure
from service.run.terminal import plain
from service.tables import table_of

_ESTIMATE = ("standard_error", "low", "high")
_LONGEST_LIST = 8
_UNSHOWN = ("warnings", "engine_version", "sample_paths")
_GAP = "  "
# An error follows its figure, but not here. In ruin/target it may be the target's.
_ERRORS = {"value_at_risk": "error", "tail_value_at_risk": "tail_error", "probability": ""}


def report(result: dict[str, Any], width: float) -> list[str]:
    """The lines. A table wider than `width` is continued below."""
    # A fit's answer is its ranking; its points are the chart's, and its empirical law is the file again.
    unshown = (*_UNSHOWN, "points", "empirical") if "fits" in result else _UNSHOWN
    shown = {name: value for name, value in result.items() if name not in unshown}
    lists = {name: value for name, value in shown.items() if name == "points" or _is_rows(value)}
    headline = _cells([{name: value for name, value in shown.items() if name not in lists}])
    indent = max(map(len, headline), default=0)
    lines = [f"{name:<{indent}}{_GAP}{cell}" for name, (cell,) in headline.items()]
    for name, rows in sorted(lists.items(), key=lambda item: item[0] != "points"):
        lines += ["", *([f"{plain(name)}:"] if len(lists) > 1 else [])]
        lines += _table(_cells(rows), width) if rows else ["There are no points."]
    if any(re.search(r"\d \[", line) for line in lines):
        lines += ["", "Brackets hold 95% intervals."]
    return lines


def warnings_of(result: dict[str, Any]) -> list[str]:
    return [plain(f"warning: {notice['detail']} ({notice['code']})") for notice in result.get("warnings", ())]


def _is_rows(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, dict) for item in value)


def _cells(rows: list[dict[str, Any]]) -> dict[str, list[str]]:
    """The text of each column. An estimate's four columns become one."""
    table = table_of({"points": [{name: _folded(value) for name, value in row.items()} for row in rows]})
    columns = dict(zip(table.columns, zip(*table.rows, strict=True), strict=True))
    cells, used = {}, set()
    for name, following in zip(table.columns, [*table.columns[1:], ""], strict=False):
        values, parts = columns[name], [f"{name}_{part}" for part in _ESTIMATE]
        if name in used:
            continue
        if all(part in columns for part in parts):
            used.update(parts)
            texts = list(map(_estimate, values, *(columns[part] for part in parts)))
        elif _is_error(name):
            texts = [error_figure(value) if isinstance(value, float) else _text(value) for value in values]
        elif _is_error(error := _ERRORS.get(name, following)) and error in columns:
            texts = list(map(_text, values, columns[error]))
        else:
            texts = list(map(_text, values))
        cells[plain(name)] = texts
    return cells


def _is_error(name: str) -> bool:
    return name == "error" or name.endswith("_error")


def _folded(value: Any) -> Any:
    """Laws and lists become one cell each, where the table would spread them or write them out in full."""
    if isinstance(value, dict) and "family" not in value:
        return {name: _folded(member) for name, member in value.items()}
    if isinstance(value, dict) or (isinstance(value, list) and not _is_rows(value)):
        return _text(value)
    return value


def _text(value: Any, error: float | None = None) -> str:
    if value is None:
        return "-"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return figure(value, error)
    if isinstance(value, list):
        return f"({len(value):,} values)" if len(value) > _LONGEST_LIST else f"({'; '.join(map(_text, value))})"
    if isinstance(value, dict):
        given = {name: member for name, member in value.items() if name != "family" and member is not None}
        members = " ".join(f"{name}={_text(member)}" for name, member in given.items())
        return plain(f"{value.get('family', '')}({members})")
    return plain(value)


def _estimate(value: float | None, error: float | None, low: float | None, high: float | None) -> str:
    return "-" if value is None else f"{_text(value, error)} [{_text(low, error)}, {_text(high, error)}]"


def _table(cells: dict[str, list[str]], width: float) -> list[str]:
    columns = []
    # A law is long, so it goes last. A column with nothing in it is left out.
    filled = {name: texts for name, texts in cells.items() if set(texts) != {"-"}} or cells
    for name, texts in sorted(filled.items(), key=lambda item: item[0] == "law"):
        size = max(map(len, [name, *texts]))
        align = str.ljust if texts[0][:1].isalpha() else str.rjust
        rule = "-" * int(min(size, width))
        columns.append([align(text, size) for text in (name, rule, *texts)])
    # Each continuation repeats the leading columns that tell the rows apart.
    count = next((n for n in (1, 2) if len(set(zip(*columns[:n], strict=True))) == len(columns[0])), 3)
    keys = columns[:count]
    blocks = [[*keys]]
    for column in columns[count:]:
        if len(blocks[-1]) > count and len(_GAP.join(each[0] for each in [*blocks[-1], column])) > width:
            blocks.append([*keys])
        blocks[-1].append(column)
    return [line.rstrip() for block in blocks for line in ("", *map(_GAP.join, zip(*block, strict=True)))][1:]
