"""The observation period that a column of dates implies."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from lundberg.claims.files.dates import ORDERS, Span, is_split_year, parse_date, without_time
from lundberg.claims.files.words import is_missing, listed, quoted
from lundberg.errors import InputError
from lundberg.result import Notice

_YEAR_DAYS = 365.25
_SHORT_DATE = re.compile(r"\d{1,2}([./ ]\d{1,2}[./ ]|\W*[^\W\d]+\W*)\d\d\b")


class Period(NamedTuple):
    """An observation period, and what its reader should know."""

    years: float | None
    notices: list[Notice]
    only_years: bool = False


def observed_period(cells: Sequence[str], rows: Sequence[int], order: str | None) -> Period:
    """The period under the one order of day and month that fits every cell, or on which all such orders agree."""
    days = list(map(without_time, cells))
    if all(is_split_year(cell) for cell in days if cell):
        days = [cell[:4] for cell in days]
    distinct = [cell for cell in dict.fromkeys(days) if cell and not is_missing(cell)]
    if not distinct:
        return Period(None, [])

    def where(cell: str) -> str:
        return f"row {rows[days.index(cell)]} has {quoted(cell)}"

    orders = (order,) if order else ORDERS
    found, failed = _readings(distinct, orders)
    if not found:
        worst = distinct[max(failed)]
        hint = "correct it, or state the period with years"
        if any(parse_date(worst, other) for other in ORDERS):
            raise InputError("/date_order", f"{where(worst)}, which does not fit the date_order of the rest; {hint}")
        raise InputError("/date_column", f"{where(worst)}, which is not a date; {hint}, or set date_column")
    notices = []
    usual = next(iter(found))
    if usual != "ymd" and found.get("ymd", found[usual]) != found[usual] and _SHORT_DATE.match(distinct[0]):
        del found["ymd"]
        detail = f"{where(distinct[0])}, read with the year last; set date_order=ymd if it comes first"
        notices.append(Notice(code="date_order_assumed", detail=detail))
    periods = {name: _period(spans, len(cells)) for name, spans in found.items()}
    for name, period in periods.items():
        if period.years != periods[usual].years:
            cell = next(cell for cell, a, b in zip(distinct, found[usual], found[name], strict=True) if a != b)
            raise InputError(
                "/date_order",
                f"{where(cell)}, and no row shows the order of day, month and year, which changes the period; "
                f"set date_order to {' or '.join(found)}",
            )
    known = set(distinct)
    undated = [str(row) for row, cell in zip(rows, days, strict=True) if cell not in known]
    if undated:
        detail = f"rows without a date count as inside the period of the others: {listed(undated)}"
        notices.append(Notice(code="missing_dates", detail=detail))
    return periods[usual]._replace(notices=notices + periods[usual].notices)


def _readings(cells: list[str], orders: Sequence[str]) -> tuple[dict[str, list[Span]], list[int]]:
    """The spans under each order that fits, and the index of the first misfit under each of the others."""
    if all(re.match(r"\d{4}\D", cell) for cell in cells):
        orders = orders[:1]
    found, failed = {}, []
    for order in orders:
        spans: list[Span] = []
        for cell in cells:
            span = parse_date(cell, order)
            if span is None:
                failed.append(len(spans))
                break
            spans.append(span)
        else:
            found[order] = spans
    return found, failed


def _period(spans: list[Span], count: int) -> Period:
    spans = sorted(set(spans))
    starts = [date.fromordinal(start) for start, _ in spans]
    first, last = starts[0], date.fromordinal(max(end for _, end in spans))
    days = (last - first).days + 1
    if days == 1:
        detail = f"every claim is dated {first}, which gives no period; state it with years"
        return Period(None, [Notice(code="no_period", detail=detail)])
    notices = []
    gap, before = max(((b[0] - a[1], a[1]) for a, b in pairwise(spans)), default=(0, 0))
    if gap > 366 and gap > 15 * days / count:
        detail = (
            f"no claim lies between {date.fromordinal(before)} and {date.fromordinal(before + gap)}, yet that time "
            "counts as observed; check the dates, or state the period with years"
        )
        notices.append(Notice(code="gap_in_dates", detail=detail))
    # One date for each year, such as 31 December, stands for the year.
    yearly = len({(day.month, day.day) for day in starts}) == 1 and (len(starts) > 1 or days >= 365)
    # Claims leave a few mean waiting times, and the holidays, free at each end of a calendar year.
    slack = min(5 * days / count + 4, 45)
    margin = max((first - date(first.year, 1, 1)).days, (date(last.year, 12, 31) - last).days)
    if yearly or margin <= slack:
        return Period(float(last.year - first.year + 1), notices, yearly)
    if all(day.day == 1 for day in starts) or all(date.fromordinal(end + 1).day == 1 for _, end in spans):
        years = (12 * (last.year - first.year) + last.month - first.month + 1) / 12
    else:
        years = days / _YEAR_DAYS
    detail = f"the period is taken as {years:.4g} years, from {first} to {last}; state it with years if it was longer"
    return Period(years, [*notices, Notice(code="period_from_dates", detail=detail)])
