"""The table inside a sheet: its header, and the rows of data below any titles."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lundberg.claims.files.amounts import Exact, is_amount
from lundberg.claims.files.dates import is_date
from lundberg.claims.files.options import ReadOptions
from lundberg.claims.files.words import fold, is_missing, listed, quoted, role
from lundberg.errors import InputError
from lundberg.result import Notice

Row = tuple[str, ...]

NO_DELIMITER = "\0"
_MOST_COLUMNS = 1000
_HEAD_ROWS = 40


class Sheet(NamedTuple):
    """Every row of a file, empty ones too."""

    rows: list[Row]
    delimiter: str | None
    """None for a workbook."""


@dataclass
class Table:
    """The rows of data, with their numbers in the file counted from 1."""

    header: Row
    rows: list[Row]
    numbers: list[int]
    width: int
    delimiter: str | None

    def heading(self, column: int) -> str:
        return " ".join(self.header[column].split()) if column < len(self.header) else ""

    def name(self, column: int) -> str:
        return self.heading(column) or str(column + 1)

    def cells(self, column: int, step: int = 1) -> list[str]:
        cells = [row[column] if column < len(row) else "" for row in self.rows[::step]]
        return [cell if type(cell) is Exact else cell.strip() for cell in cells]

    def describe(self, index: int) -> str:
        return _describe(self.numbers[index], self.rows[index])


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return bool(re.search(r"\d", cell)) and (is_amount(cell) or is_date(cell))


def is_year(cell: str) -> bool:
    """Whether a cell is a year of four digits."""
    return bool(re.fullmatch(r"(?:19|20)\d\d(?:\.0)?", cell.strip()))


def counts_up(cells: Sequence[str]) -> bool:
    """Whether cells are distinct whole numbers that mostly step by one, as row numbers do."""
    if len(cells) < 2 or not all(cell.isdecimal() and len(cell) < 20 for cell in cells):
        return False
    values = set(map(int, cells))
    return len(values) == len(cells) and sum(value + 1 in values for value in values) >= 0.8 * (len(cells) - 1)


def find_table(sheet: Sheet, options: ReadOptions, notices: list[Notice]) -> Table:
    """Part the header from the titles above it and the data below it."""
    # In a file of one column, "" is a claim without an amount rather than an empty row.
    blank = ("",) if sheet.delimiter == NO_DELIMITER else None
    numbers = [number for number, row in enumerate(sheet.rows, 1) if "".join(row).strip() or row == blank]
    rows = [sheet.rows[number - 1] for number in numbers]
    if not rows:
        raise InputError("", "the file is empty")
    width = max(map(len, rows))
    if width > _MOST_COLUMNS:
        raise InputError("", f"the file has more than {_MOST_COLUMNS} columns; it needs one claim in each row")
    head = [tuple(cell.strip() for cell in row) for row in rows[: max(10, min(3 * _HEAD_ROWS, 10_000 // width))]]
    if options.header_row is None:
        at, start = _find_header(head, options)
    elif options.header_row == 0:
        at, start = None, 0
    elif options.header_row in numbers:
        at = numbers.index(options.header_row)
        start = at + 1
    else:
        raise InputError("/header_row", f"row {options.header_row} is empty or beyond the end of the file")
    header = () if at is None else tuple(cell.strip() for cell in rows[at])
    skipped = [_describe(numbers[index], rows[index]) for index in range(start) if index != at]
    doubtful = options.header_row is None and re.search(r"\d", "".join(header)) and not any(map(role, header))
    if at is not None and doubtful:
        skipped.append(_describe(numbers[at], header))
    if skipped:
        detail = f"read as titles, not claims: {listed(skipped)}; set header_row if that is wrong"
        notices.append(Notice(code="titles_skipped", detail=detail))
    if start == len(rows):
        raise InputError("", "the file has no rows of claims below its header")
    if header and _has_row_names(header, head[start:]):
        header = ("", *header)
    return Table(header, rows[start:], numbers[start:], width, sheet.delimiter)


def check_alignment(table: Table, amount: int) -> None:
    """Refuse a row with surplus cells: an unquoted delimiter has split or shifted its amount."""
    if table.delimiter is None:
        return
    usual = Counter(map(len, table.rows)).most_common(1)[0][0]
    width = len(table.header) or usual
    named = max((column + 1 for column, name in enumerate(table.header) if name), default=width)
    if table.width <= named:
        return
    for index, row in enumerate(table.rows):
        if len(row) <= named:
            continue
        surplus = [cell for cell in row[width:] if cell.strip()]
        spilled = amount > 0 and not all(map(is_value, row[amount : amount + 1]))
        shifted = surplus and (spilled or is_value(surplus[0]))
        longer = surplus or len(row) > max(usual, width) or amount + 1 == named
        split = table.delimiter in ", " and longer and re.match(r"\d", "".join(row[amount + 1 : amount + 2]))
        if shifted or split:
            raise InputError(
                "/delimiter",
                f"{table.describe(index)} has more cells than the {named} columns of the table; "
                "put quotation marks around cells that hold the delimiter, or set delimiter",
            )


def _has_row_names(header: Row, data: list[Row]) -> bool:
    """R writes row numbers without a heading."""
    longer = all(len(row) == len(header) + 1 and row[-1] for row in data)
    unnamed = bool(header[0]) and role(header[0]) not in ("other", "claim")
    return longer and unnamed and len(data) > 2 and all(row[0] == str(number) for number, row in enumerate(data, 1))


def _describe(number: int, row: Row) -> str:
    return f"row {number} ({quoted(' | '.join(cell.strip() for cell in row if cell.strip()))})"


def _find_header(head: list[Row], options: ReadOptions) -> tuple[int | None, int]:
    """The index of the header, if there is one, and of the first row of data."""
    values = [{column for column, cell in enumerate(row) if is_value(cell)} for row in head]
    counts = Counter(column for found in values for column in found)
    if not counts:
        return 0, 1
    columns = {column for column, count in counts.items() if 2 * count > max(counts.values())}
    asked = {fold(name) for name in (options.amount_column, options.date_column) if name}
    best: tuple[int, ...] | None = None
    at, in_data = None, False
    for index, row in enumerate(head[:_HEAD_ROWS]):
        names = [cell for cell in row if cell and not is_missing(cell)]
        known = sum(role(cell) is not None for cell in names)
        if values[index] & columns:
            # Only details of an export, such as "Rows: 39", come before a header.
            title = index == 0 and len(names) == 1
            if not title and is_value(next(filter(None, row))) and 2 * len(values[index] & columns) > len(columns):
                break
            in_data = in_data or columns <= values[index]
            continue
        covered = sum(column < len(row) and row[column] in names for column in columns)
        if not covered or (in_data and not any(role(row[column]) for column in columns if column < len(row))):
            continue
        score = (sum(fold(name) in asked for name in names), covered, known, len(names))
        if best is None or score > best or (score == best and not in_data):
            best, at = score, index
    start = 0 if at is None else at + 1
    while start < len(head) - 1 and not values[start] and _is_caption(head[start], columns, at is None):
        start += 1
    return at, start


def _is_caption(row: Row, columns: set[int], above: bool) -> bool:
    """Whether a row without values is a title or a row of units, rather than a claim without an amount."""
    if not any(row) or any(is_missing(cell) and cell not in "-–—" for cell in row):
        return False
    if not above and not any(cell for column, cell in enumerate(row) if column in columns):
        return any(" " in cell for cell in row)
    row = tuple(re.sub(r"1[,.' ]?000", "", cell) for cell in row)
    return not any(re.search("[1-9]", cell) for column, cell in enumerate(row) if column in columns or not above)
