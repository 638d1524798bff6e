"""The rows that are not plain claims: notes, totals, and missing, negative or zero amounts."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lundberg.claims.files.amounts import is_amount
from lundberg.claims.files.dates import is_date
from lundberg.claims.files.options import ReadOptions
from lundberg.claims.files.table import Table, is_value
from lundberg.claims.files.words import fold, is_missing, is_total, listed, quoted, totals_among
from lundberg.errors import InputError
from lundberg.numerics.arrays import Array
from lundberg.result import Notice
from lundberg.spec import LARGEST, SMALLEST

Mask = NDArray[np.bool_]

_REMARK = re.compile(
    r"(?:#|\*|//)\s*\w|(?:source|notes?|quelle|generated|exported|printed|page|end of)\b", re.IGNORECASE
)


def find_remarks(table: Table, values: Array, amount: int, notices: list[Notice]) -> Mask:
    """Rows without an amount that are no claims: repeated headers, comments, and notes below the table."""
    found = np.zeros(len(values), bool)
    blank = np.isnan(values)
    last = int(np.flatnonzero(~blank).max(initial=-1))
    header = [fold(cell) for cell in table.header if cell]
    for index in np.flatnonzero(blank)[-10_000:]:
        row = table.rows[index]
        cells = [cell.strip() for cell in row if cell.strip()]
        if not cells:
            continue
        if [fold(cell) for cell in cells] == header or all(re.fullmatch(r"[-=_:+ ]{3,}", cell) for cell in cells):
            found[index] = True
        elif not any(map(is_missing, cells)) and not is_value(cells[0]):
            beside = not "".join(row[amount : amount + 1]).strip() and not any(map(is_value, cells))
            beside = beside and len(cells[0].split()) > 1
            found[index] = bool(_REMARK.match(cells[0])) or (index > last and (beside or is_total(cells[0])))
    _report(table, found, "notes_skipped", "read as notes, not claims", notices)
    return found


def find_totals(
    table: Table, values: Array, amount: int, dates: Sequence[str] | None, choice: str | None, notices: list[Notice]
) -> Mask:
    """Rows that sum up others. One that is labelled so and adds up is certain; a lesser sign needs `totals`."""
    found = np.zeros(len(values), bool)
    if choice == "keep":
        return found
    numbers = np.nan_to_num(values)
    present = np.flatnonzero(~np.isnan(values))
    labelled = _labelled(table, amount, dates)
    ends = set(present[[0, -1]].tolist()) if present.size else set()
    suspects = labelled | ends | {index for index, cell in enumerate(dates or ()) if not cell}
    sums, counts = np.append(0, np.cumsum(numbers)), np.append(0, np.cumsum(~np.isnan(values)))
    start, removed = 0, 0.0
    # The first row comes last: it can only be the total of the rows that are left.
    for index in sorted(suspects, key=lambda index: (index == present[0], index)) if present.size else ():
        value = values[index]
        if np.isnan(value):
            continue
        dated = dates is not None and bool(dates[index]) and is_date(dates[index])
        if index == present[0]:
            targets = [(sums[-1] - removed - value, counts[-1] - 1)]
        else:
            targets = [
                (sums[index] - sums[start], counts[index] - counts[start]),
                (sums[index] - removed, counts[index]),
            ]
        least = 1 if index in labelled and not dated else 10 if dated else 3 if dates is None else 2
        slack = max(1e-4 * abs(value), min(0.5, 1e-3 * abs(value)))
        adds_up = value != 0 and any(count >= least and abs(value - total) <= slack for total, count in targets)
        if not adds_up and (dated or index not in labelled):
            continue
        if not adds_up and index != present[-1] and _is_name(table.rows[index]):
            continue
        if choice is None and not (adds_up and index in labelled):
            sign = "equals the sum of other rows" if adds_up else "is labelled like a total but does not add up"
            raise InputError(
                "/totals",
                f"{table.describe(index)} {sign}; set totals=drop if it is a total, or totals=keep if it is a claim",
            )
        found[index] = True
        start, removed = index + 1, removed + value
    _report(table, found, "totals_dropped", "left out as totals (totals=keep would count them)", notices)
    return found


def screen_amounts(
    table: Table, cells: Sequence[str], values: Array, rows: Mask, options: ReadOptions, notices: list[Notice]
) -> Array:
    """The amounts of `rows`, after the options for missing, negative and zero ones."""

    def settle(option: str, faulty: Mask, what: str, advice: str) -> None:
        if not faulty.any():
            return
        choice, index = getattr(options, option), int(faulty.argmax())
        if choice is None:
            more = f" (and {faulty.sum() - 1:,} more rows like it)" if faulty.sum() > 1 else ""
            cell = quoted(cells[index]) if cells[index] else "an empty cell"
            if option == "missing" and is_amount(cells[index]):
                advice += ", or change decimal"
            raise InputError(f"/{option}", f"row {table.numbers[index]} has {cell}, {what}{more}; {advice}")
        if choice == "drop":
            rows[faulty] = False
            _report(table, faulty, f"{option}_dropped", f"left out by {option}=drop", notices)
        elif choice == "absolute":
            _report(table, faulty, "negatives_reversed", "taken without their minus sign", notices)

    rows = rows.copy()
    settle("missing", rows & np.isnan(values), "which is not an amount", "correct it, or set missing=drop")
    advice = "set negatives=drop to leave such rows out, or negatives=absolute if they are claims"
    settle("negatives", rows & (values < 0), "a negative amount", advice)
    advice = "set zeros=drop to leave such rows out, or zeros=keep to count them as claims"
    settle("zeros", rows & (values == 0), "an amount of zero", advice)
    if not rows.any():
        raise InputError("", "the file has no claim amounts")
    return np.abs(values[rows])


def check_range(table: Table, cells: Sequence[str], values: Array) -> None:
    """Refuse amounts that no law can hold."""
    outside = (np.abs(values) > LARGEST) | ((np.abs(values) < SMALLEST) & (values != 0))
    if outside.any():
        index = int(outside.argmax())
        raise InputError("", f"row {table.numbers[index]} has {quoted(cells[index])}, outside {SMALLEST} to {LARGEST}")


def _labelled(table: Table, amount: int, dates: Sequence[str] | None) -> set[int]:
    """Rows with a label such as "Total". Among dated claims, only rows without a date and the two ends can be."""
    count = len(table.rows)
    if dates is None:
        indices: Sequence[int] = range(count if table.width > 1 else 0)
    else:
        indices = [index for index, cell in enumerate(dates) if not cell[:1].isdigit() or not cell[-1].isdigit()]
        indices = [*indices, 0, count - 1]
    rows = [table.rows[index] for index in indices]
    found: set[int] = set()
    for column in range(table.width):
        if column != amount:
            cells = [row[column] if column < len(row) else "" for row in rows]
            labels = totals_among(cells)
            found.update(index for index, cell in zip(indices, cells, strict=True) if cell in labels)
    return found


def _is_name(row: Sequence[str]) -> bool:
    """Whether a row's label is long enough to be a name, such as "Total Oil Ltd"."""
    return all(sum(word.isalpha() for word in cell.split()) > 2 for cell in row if is_total(cell))


def _report(table: Table, rows: Mask, code: str, what: str, notices: list[Notice]) -> None:
    indices = np.flatnonzero(rows)
    if indices.size:
        shown = [table.describe(index) for index in indices[:6]] + [""] * max(0, indices.size - 6)
        notices.append(Notice(code=code, detail=f"{what}: {listed(shown)}"))
