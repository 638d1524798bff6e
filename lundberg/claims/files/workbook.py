"""The rows of an XLSX workbook. Its size is checked before any cell is built."""

import io
import re
import zipfile
import zlib
from datetime import date
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lundberg.claims.files.amounts import Exact
from lundberg.claims.files.table import Row, Sheet, is_value
from lundberg.claims.files.words import fold, listed, quoted
from lundberg.errors import InputError
from lundberg.result import Notice

_TAG = rb"<(?:[\w.-]{1,40}:)?"
_CELL = re.compile(_TAG + rb"c[\s/>]")
_ROW = re.compile(_TAG + rb"row[\s/>]")
_STRING = re.compile(_TAG + rb"si[\s/>]")
_USUAL_COLUMN = re.compile(rb'<c r="([A-Z]{1,3})[0-9]')
_POSITION = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)""")
_DIMENSION = re.compile(rb"""dimension\s+ref\s*=\s*["'][A-Z]+[0-9]+:([A-Z]{1,9})([0-9]{1,18})""")
_SHARED = re.compile(rb"""t\s*=\s*["']s["'][^<]{0,200}<[^<>]{1,50}>\s*([0-9]{1,9})""")
_UNCOMPUTED = re.compile(rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*><f[^<>]*>[^<>]*</f>(?:<v ?/>|<v></v>)?</c>')
_DAMAGED = "the file is not a readable XLSX workbook; save it again as XLSX or CSV"


def read_workbook(data: bytes, sheet: str | None, max_bytes: int, notices: list[Notice]) -> Sheet:
    """The cells, as text, of the sheet named or of the only sheet with a table."""
    checked = _checked(data, max_bytes)
    try:
        book = CalamineWorkbook.from_filelike(checked)
        sheets = [item for item in book.sheets_metadata if item.typ == SheetTypeEnum.WorkSheet]
        if sheet is not None:
            names = [_find(sheet, [item.name for item in sheets])]
        else:
            names = [item.name for item in sheets if item.visible == SheetVisibleEnum.Visible]
        tables: dict[str, list[Row]] = {}
        fallback: list[Row] = []
        for name in names:
            cells = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            rows = [tuple(map(_text, row)) for row in cells]
            fallback = fallback or rows
            if sum(any(map(is_value, row[:100])) for row in [row for row in rows if any(row)][:100]) > 1:
                tables[name] = rows
            if len(tables) > 1:
                raise InputError("/sheet", f"several sheets hold numbers; set sheet to one of {_all(names)}")
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # A panic in the parser is no Exception.
        raise InputError("", _DAMAGED) from None
    if tables and sheet is None and len(sheets) > 1:
        detail = f"only the sheet {_all(list(tables))} was read; set sheet to read another"
        notices.append(Notice(code="sheet_assumed", detail=detail))
    return Sheet(next(iter(tables.values()), fallback), None)


def _all(names: list[str]) -> str:
    return listed([quoted(name) for name in names])


def _find(sheet: str, names: list[str]) -> str:
    numbered = {str(number): name for number, name in enumerate(names, 1)}
    found = (numbered | {fold(name): name for name in names}).get(fold(sheet))
    if found is None:
        raise InputError("/sheet", f"there is no sheet {quoted(sheet)}; the sheets are {_all(names)}")
    return found


def _text(cell: Any) -> str:
    if type(cell) is float:
        return str(int(cell)) if cell.is_integer() and abs(cell) < 1e15 else Exact(cell)
    return cell.isoformat()[:10] if isinstance(cell, date) else str(cell)


def _checked(data: bytes, max_bytes: int) -> io.BytesIO:
    """The workbook packed anew from the parts that were measured, with error cells turned into text."""
    limit = 2 * max_bytes  # Markup takes more room than the cells that it holds.
    too_large = InputError("", f"the workbook unpacks to more than {limit:,} bytes; save its claims as CSV")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [item for item in archive.infolist() if not item.filename.startswith("xl/media/")]
            if sum(item.file_size for item in members) > limit or len(members) > 2000:
                raise too_large
            if any(item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for item in members):
                raise InputError("", _DAMAGED)
            parts = {}
            for item in members:
                with archive.open(item) as stream:
                    parts[item.filename] = stream.read(item.file_size + 1)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, OverflowError):
        raise InputError("", _DAMAGED) from None
    if "xl/workbook.xml" not in parts or "content.xml" in parts or "xl/workbook.bin" in parts:
        raise InputError("", _DAMAGED)
    sheets = {name: part for name, part in parts.items() if b"sheetData" in part}
    room = max(max_bytes // 8, 1000)
    for part in sheets.values():
        room -= _area(part, room)
    strings = b"".join(part for name, part in parts.items() if name.lower().endswith("sharedstrings.xml"))
    if _string_bytes(strings, list(sheets.values()), limit) > limit:
        raise too_large
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in parts.items():
            if name in sheets:
                # The parser would show errors and uncomputed formulas as empty cells.
                part = part.replace(b' t="e"', b' t="str"')
                if b"</f>" in part:
                    part = _UNCOMPUTED.sub(rb'<c \1 t="str"><v>#UNCOMPUTED!</v></c>', part)
            elif name.lower().endswith("sharedstrings.xml"):
                part = part.replace(b"uniqueCount", b"ignoredCount", 1)
            archive.writestr(name or "_", part)
    packed.seek(0)
    return packed


def _column(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()[:9])))


def _area(sheet: bytes, room: int) -> int:
    """The number of cells in the rectangle that the parser would allocate. Refuses one that is too large."""

    def check(height: int, width: int, most: int) -> int:
        if height * width > most:
            raise InputError(
                "",
                f"a sheet spans {height:,} rows and {width:,} columns, which is too large; "
                "delete the cells outside the table, or save it as CSV",
            )
        return height * width

    if declared := _DIMENSION.search(sheet, 0, 10_000):
        check(int(declared[2]), _column(declared[1]), room)
    height = width = cells = placed = start = 0
    while start < len(sheet):
        end = sheet.find(b"<", start + 2**20)
        chunk = sheet[start : end if end > 0 else None]
        start += len(chunk)
        cells += len(_CELL.findall(chunk))
        placed += len(_USUAL_COLUMN.findall(chunk))
        if positions := _POSITION.findall(chunk):
            letters, numbers = zip(*positions, strict=True)
            width = max(width, *map(_column, set(letters)))
            height = max(height, *(int(number.lstrip(b"0")[:18] or 0) for number in set(numbers)))
        check(height, width, room)
        check(cells, 1, room)
    if placed < cells:  # A cell or row without a position follows the one before it.
        rows = _ROW.split(sheet, room)
        height += len(rows)
        check(height, 1, room)
        width += max(len(_CELL.findall(row)) for row in rows)
    return check(height, width, min(room, 300_000 + 20 * cells))


def _string_bytes(strings: bytes, sheets: list[bytes], limit: int) -> int:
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
