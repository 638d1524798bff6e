"""Which column holds the amounts, and which hold dates."""

import re
from collections.abc import Callable
from typing import NamedTuple

from lundberg.claims.files.amounts import is_amount
from lundberg.claims.files.dates import is_date
from lundberg.claims.files.options import ReadOptions
from lundberg.claims.files.table import Table, counts_up, is_year
from lundberg.claims.files.words import fold, is_missing, is_total, listed, quoted, role
from lundberg.errors import InputError
from lundberg.result import Notice


class _Profile(NamedTuple):
    role: str | None
    empty: bool
    numeric: bool
    dated: bool
    counter: bool


def choose_columns(table: Table, options: ReadOptions, notices: list[Notice]) -> tuple[int, list[int]]:
    """The column of amounts, and every column that may give the dates."""
    profiles = [_profile(table, column) for column in range(table.width)]
    undated = options.date_column is not None and fold(options.date_column) == "none"
    date = None if undated or options.date_column is None else _find(table, options.date_column, "date_column")
    if options.amount_column is not None:
        amount = _find(table, options.amount_column, "amount_column")
        if amount == date:
            raise InputError("/date_column", "the dates and the amounts cannot be the same column")
    else:
        amount = _amount_column(table, profiles, date, notices)
    if options.date_column is not None:
        return amount, [] if date is None else [date]
    others = [(column, profile) for column, profile in enumerate(profiles) if column != amount]
    dates = [column for column, profile in others if profile.dated]
    if not dates and options.years is None:
        for column, profile in others:
            if profile.role in ("date", "year") and not profile.empty:
                detail = f"the column {quoted(table.name(column))} holds no readable dates; state the period with years"
                notices.append(Notice(code="no_period", detail=detail))
    return amount, dates


def _find(table: Table, name: str, option: str) -> int:
    columns = range(table.width)
    found = [column for column in columns if table.heading(column) == name]
    found = found or [column for column in columns if fold(table.heading(column)) == fold(name)]
    found = found or [column for column in columns if str(column + 1) == name.strip()]
    if not found:
        raise InputError(f"/{option}", f"there is no column {quoted(name)}; the columns are {_all(table, columns)}")
    if len(found) > 1:
        numbers = listed([str(column + 1) for column in found])
        raise InputError(f"/{option}", f"columns {numbers} are all named {quoted(name)}; set {option} to a number")
    return found[0]


def _all(table: Table, columns: range | list[int]) -> str:
    def example(column: int) -> str:
        cell = table.rows[0][column].strip() if column < len(table.rows[0]) else ""
        return f" ({quoted(cell)} in row {table.numbers[0]})" if cell else ""

    return listed([quoted(table.name(column)) + example(column) for column in columns])


def _profile(table: Table, column: int) -> _Profile:
    size = max(20, min(200, 10_000 // table.width))
    spread = table.cells(column, max(1, len(table.rows) // size))
    cells = [cell for cell in spread if cell and not is_missing(cell) and not is_total(cell)]
    first = [row[column].strip() for row in table.rows[:size] if column < len(row)]

    def mostly(test: Callable[[str], object], share: float = 0.5) -> bool:
        return bool(cells) and sum(bool(test(cell)) for cell in cells) >= share * len(cells)

    named = role(table.heading(column))
    numeric = mostly(is_amount)
    if not numeric:
        dated = named != "other" and mostly(is_date)
    elif named in ("date", "year"):
        dated = mostly(lambda cell: is_date(cell) and (named == "year" or len(cell) > 2), 0.7)
    elif named == "month":
        dated = mostly(lambda cell: len(cell) > 4 and is_date(cell), 0.7)
    else:
        dated = named in (None, "claim") and mostly(_is_calendar_number, 0.9)
    counter = counts_up([cell for cell in first if cell.isdecimal()]) and mostly(str.isdecimal, 0.8)
    if counter and named not in ("date", "year") and not mostly(is_year):
        dated = False
    return _Profile(named, not cells, numeric, dated, counter)


def _is_calendar_number(cell: str) -> bool:
    return is_year(cell) or (bool(re.fullmatch(r"(?:19|20)\d{6}", cell)) and is_date(cell))


def _are_ids(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells) and len(set(map(len, cells))) == 1


def _amount_column(table: Table, profiles: list[_Profile], date: int | None, notices: list[Notice]) -> int:
    free = {column: profile for column, profile in enumerate(profiles) if column != date}
    numeric = [column for column, profile in free.items() if profile.numeric and not profile.dated]
    if sum(not profile.empty for profile in profiles) == 1 and not numeric:
        numeric = [column for column, profile in free.items() if profile.numeric and profile.role in (None, "claim")]
    plausible = [column for column in numeric if free[column].role in ("amount", "claim", None)]
    plausible = [column for column in plausible if not free[column].counter] or [
        column for column in plausible if free[column].role == "amount" or table.width == 1
    ]
    named = [column for column in plausible if free[column].role in ("amount", "claim")]
    if len(named) > 1 and all(table.cells(column) == table.cells(named[0]) for column in named[1:]):
        named = named[:1]
    if len(named) == 2 and not any(re.search("reserv|outstanding", fold(table.heading(column))) for column in named):
        # Beside a column of amounts, distinct whole numbers under "Claim" are ids.
        ids = [column for column in named if free[column].role == "claim" and _are_ids(table.cells(column))]
        named = [column for column in named if ids != [column]]
    if not any(free[column].role == "amount" for column in named):
        # A column that is named as the amounts but holds none is a fault, not a reason to take another.
        broken = [column for column, profile in free.items() if profile.role == "amount" and not profile.numeric]
        broken = [column for column in broken if not free[column].dated]
        if broken:
            raise InputError(
                "/amount_column",
                f"the column {_all(table, broken[:1])} holds no amounts; correct it, or set amount_column",
            )
        named = plausible
        plausible = [column for column in numeric if not free[column].counter]
    if not named:
        raise InputError(
            "/amount_column",
            f"no column looks like claim amounts; set amount_column to one of {_all(table, range(table.width))}",
        )
    if len(named) > 1:
        raise InputError(
            "/amount_column", f"several columns may hold the amounts; set amount_column to one of {_all(table, named)}"
        )
    if rivals := [column for column in plausible if column != named[0]]:
        detail = (
            f"the amounts are taken from {quoted(table.name(named[0]))}, not from "
            f"{listed([quoted(table.name(column)) for column in rivals])}; set amount_column to change that"
        )
        notices.append(Notice(code="column_assumed", detail=detail))
    return named[0]
