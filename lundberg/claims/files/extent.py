"""How much memory a sheet would take, measured on its markup."""

import re

import numpy as np

from lundberg.claims.files.words import SIZE_SETTING
from lundberg.errors import InputError

_TAG = rb"<(?:[\w.-]{1,40}:)?"
_CELL = re.compile(_TAG + rb"c[\s/>]")
_ROW = re.compile(_TAG + rb"row[\s/>]")
_STRING = re.compile(_TAG + rb"si[\s/>]")
_PLACED = re.compile(_TAG + rb"""c\s+r\s*=\s*["'][A-Za-z]""")
_POSITION = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)""")
_DIMENSION = re.compile(rb"""dimension\s+ref\s*=\s*["'][A-Z]+[0-9]+:([A-Z]{1,9})([0-9]{1,18})""")
_SHARED = re.compile(rb"""t\s*=\s*["']s["'][^<]{0,200}<[^<>]{1,50}>\s*([0-9]{1,9})""")
_CHUNK = 2**18


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()[:9])))


def sheet_area(sheet: bytes, room: int) -> int:
    """The number of cells in the rectangle that the parser would allocate. Refuses one that is too large."""

    def check(height: int, width: int, most: int) -> int:
        if height * width > most:
            raise InputError(
                "",
                f"a sheet spans {height:,} rows and {width:,} columns, which is too large {SIZE_SETTING}; "
                "delete the cells outside the table, or save it as CSV",
            )
        return height * width

    if declared := _DIMENSION.search(sheet, 0, 10_000):
        check(int(declared[2]), _column(declared[1]), room)
    # A stray cell comes last in its sheet, so the end is worth a first look.
    check(*_measure(sheet[-_CHUNK:])[:2], room)
    height = width = cells = placed = start = 0
    while start < len(sheet):
        end = sheet.find(b"<", start + _CHUNK)
        chunk = sheet[start : end if end > 0 else None]
        start += len(chunk)
        lowest, widest, more, more_placed = _measure(chunk)
        height, width, cells, placed = max(height, lowest), max(width, widest), cells + more, placed + more_placed
        check(height, width, room)
        if cells > room:
            raise InputError("", f"a sheet has more than {room:,} cells, too large {SIZE_SETTING}; save it as CSV")
    if placed < cells:  # A cell or row without a position follows the one before it.
        rows = _ROW.split(sheet, room)
        height += len(rows)
        check(height, 1, room)
        width += max(len(_CELL.findall(row)) for row in rows)
    return check(height, width, min(room, 300_000 + 20 * cells))


def _measure(chunk: bytes) -> tuple[int, int, int, int]:
    """The last row and column named in some markup, its number of cells, and how many of those have a position."""
    if len(chunk) <= 2 * _CHUNK and b":c" not in chunk and (usual := _measure_usual(chunk)):
        return usual
    height = width = 0
    for letters, number in (match.groups() for match in _POSITION.finditer(chunk)):
        height, width = max(height, int(number.lstrip(b"0")[:18] or 0)), max(width, _column(letters))
    return height, width, len(_CELL.findall(chunk)), len(_PLACED.findall(chunk))


def _measure_usual(chunk: bytes) -> tuple[int, int, int, int] | None:
    """The same on arrays, for markup as spreadsheets write it; None for any other."""
    text = np.frombuffer(b"  " + chunk + b" " * 16, np.uint8)
    equals = np.flatnonzero(text == ord("="))
    if np.any((text[equals - 1] <= ord(" ")) | (text[equals + 1] != ord('"'))):
        return None
    at = equals[(text[equals - 1] == ord("r")) & (text[equals - 2] <= ord(" "))] + 2
    columns, rows = np.zeros(len(at), np.int64), np.zeros(len(at), np.int64)
    for values, first, last, base, zero, longest in ((columns, "A", "Z", 26, 64, 3), (rows, "0", "9", 10, 48, 8)):
        for _ in range(longest):
            char = text[at]
            inside = (char >= ord(first)) & (char <= ord(last))
            if not inside.any():
                break
            np.copyto(values, values * base + char - zero, where=inside)
            at += inside
    if np.any(text[at] != ord('"')):
        return None
    tags = np.flatnonzero(text == ord("<"))
    after = text[tags[text[tags + 1] == ord("c")] + 2]
    cells = int(np.count_nonzero(after < ord("A")))
    placed = int(np.count_nonzero(columns))
    return int(rows.max(initial=0)), int(columns.max(initial=0)), cells, min(placed, cells)


def string_bytes(strings: bytes, sheets: list[bytes], limit: int) -> int:
    """A bound on the size of the shared strings once each is copied into its cells."""
    lengths = [len(item) for item in _STRING.split(strings, limit // 16)[1:]]
    bound = max(lengths, default=0) * sum(sheet.count(b'"s"') + sheet.count(b"'s'") for sheet in sheets)
    if bound <= limit:
        return bound
    total = 0
    for sheet in sheets:
        for match in _SHARED.finditer(sheet):
            total += lengths[min(int(match[1]), len(lengths) - 1)]
            if total > limit:
                return total
    return total
