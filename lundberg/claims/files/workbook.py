"""The rows of an XLSX workbook. Its size is checked before any cell is built."""

import io
import re
import zipfile
import zlib
from datetime import date
from itertools import islice
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from lundberg.claims.files.amounts import Exact
from lundberg.claims.files.extent import sheet_area, string_bytes
from lundberg.claims.files.table import Row, Sheet, is_value
from lundberg.claims.files.words import SIZE_SETTING, fold, listed, quoted
from lundberg.errors import InputError
from lundberg.result import Notice

_UNCOMPUTED = re.compile(rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*><f[^<>]*>[^<>]*</f>(?:<v ?/>|<v></v>)?</c>')
_MOST_MEMBERS = 2000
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
            rows = [tuple(map(_text, cells.pop())) for _ in range(len(cells))][::-1]
            fallback = fallback or rows
            if sum(any(map(is_value, row[:100])) for row in islice(filter(any, rows), 100)) > 1:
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
    too_large = InputError("", f"the workbook unpacks to more than {limit:,} bytes {SIZE_SETTING}; save it as CSV")
    if data.count(b"PK\x01\x02") > _MOST_MEMBERS:  # Counted before the archive's directory is built.
        raise InputError("", f"the workbook has more than {_MOST_MEMBERS:,} parts; save its claims as CSV")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [item for item in archive.infolist() if not item.filename.startswith("xl/media/")]
            if sum(item.file_size for item in members) > limit:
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
        room -= sheet_area(part, room)
    strings = b"".join(part for name, part in parts.items() if name.lower().endswith("sharedstrings.xml"))
    if string_bytes(strings, list(sheets.values()), limit) > limit:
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
