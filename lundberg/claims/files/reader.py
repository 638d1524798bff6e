"""From the bytes of a claims file to amounts and an observation period."""

from itertools import compress
from typing import NamedTuple

from lundberg.claims.files.amounts import check_one_currency, parse_amounts
from lundberg.claims.files.columns import choose_columns
from lundberg.claims.files.options import ReadOptions
from lundberg.claims.files.period import observed_period
from lundberg.claims.files.screening import check_range, find_remarks, find_totals, screen_amounts
from lundberg.claims.files.table import Sheet, Table, check_alignment, find_table, is_year
from lundberg.claims.files.text import read_text
from lundberg.claims.files.words import listed, quoted, role
from lundberg.claims.files.workbook import read_workbook
from lundberg.errors import InputError
from lundberg.numerics.arrays import Array
from lundberg.result import Notice


class Claims(NamedTuple):
    """What a claims file holds."""

    amounts: Array
    """In the order of the file. Positive, unless `zeros` is `keep`."""
    years: float | None
    """The length of the observation period in years, if known."""
    amount_column: str
    date_column: str | None
    notices: list[Notice]


def read_claims(data: bytes, options: ReadOptions, max_bytes: int = 32 * 2**20) -> Claims:
    """Read a CSV, TSV or XLSX file of claims. Every row that is not empty is a claim, or is named in a notice."""
    notices: list[Notice] = []
    table = find_table(_read_sheet(data, options, max_bytes, notices), options, notices)
    amount, dates = choose_columns(table, options, notices)
    check_alignment(table, amount)
    cells = table.cells(amount)
    values, signs = parse_amounts(cells, table.numbers, options.decimal, table.delimiter == ",", notices)
    check_range(table, cells, values)
    rows = ~find_remarks(table, values, amount, notices)
    rows &= ~find_totals(table, values, amount, table.cells(dates[0]) if dates else None, options.totals, notices)
    amounts = screen_amounts(table, cells, values, rows, options, notices)
    kept = rows.tolist()
    if options.currencies is None:
        named = [table.cells(column) for column in range(table.width) if role(table.heading(column)) == "currency"]
        for column in (signs, *named):
            check_one_currency(list(compress(column, kept)), list(compress(table.numbers, kept)))
    if options.years is not None or not dates:
        return Claims(amounts, options.years, table.name(amount), None, notices)
    date, years = _period(table, dates, kept, options, notices)
    return Claims(amounts, years, table.name(amount), table.name(date), notices)


def _read_sheet(data: bytes, options: ReadOptions, max_bytes: int, notices: list[Notice]) -> Sheet:
    if len(data) > max_bytes:
        raise InputError("", f"the file is larger than {max_bytes:,} bytes")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("", "the file is an old XLS workbook or has a password; save it as plain XLSX or CSV")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, options.sheet, max_bytes, notices)
    return read_text(data, options, max_bytes)


def _period(
    table: Table, dates: list[int], kept: list[bool], options: ReadOptions, notices: list[Notice]
) -> tuple[int, float | None]:
    """The date column and its period. Several columns will do if they agree."""
    numbers = list(compress(table.numbers, kept))
    periods = {
        column: observed_period(list(compress(_dates(table, column), kept)), numbers, options.date_order)
        for column in dates
    }
    # A column of one date is the day of the export, and a column of years says less than one of days.
    periods = {column: period for column, period in periods.items() if period.years} or periods
    periods = {column: period for column, period in periods.items() if not period.only_years} or periods
    if len({period.years for period in periods.values()}) > 1:
        choices = [f"{quoted(table.name(column))} ({period.years:.5g} years)" for column, period in periods.items()]
        raise InputError(
            "/date_column", f"the date columns give different periods; set date_column to one of {listed(choices)}"
        )
    column, period = next(iter(periods.items()))
    notices.extend(period.notices)
    return column, period.years


def _dates(table: Table, column: int) -> list[str]:
    """A date column's cells. Years are joined with the months, where those have a column of their own."""
    cells = table.cells(column)
    months = [other for other in range(table.width) if role(table.heading(other)) == "month" and other != column]
    if len(months) != 1 or role(table.heading(column)) != "year":
        return cells
    pairs = zip(cells, table.cells(months[0]), strict=True)
    return [
        f"{month} {year}" if is_year(year) and (month.isalpha() or len(month) in (1, 2)) else year
        for year, month in pairs
    ]
