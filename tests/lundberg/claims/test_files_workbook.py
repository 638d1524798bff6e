import io
import tracemalloc
import zipfile
from datetime import date, datetime

import openpyxl
import pytest

from lundberg.claims.files import ReadOptions, read_claims
from lundberg.errors import InputError

ROWS = [("Date", "Loss"), (date(2020, 1, 2), 1.234), (datetime(2020, 6, 5, 10), 5.678), (date(2021, 12, 30), 9)]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def edited(old, new):
    source = zipfile.ZipFile(io.BytesIO(workbook(claims=ROWS)))
    assert old in source.read(SHEET)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in source.namelist():
            archive.writestr(name, source.read(name).replace(old, new) if name == SHEET else source.read(name))
    return file.getvalue()


def test_the_table_is_found_below_a_title_on_a_later_sheet():
    data = workbook(notes=[("Read me",)], claims=[("Fire claims",), (), *((None, *row) for row in ROWS)])
    claims = read_claims(data, ReadOptions())
    assert (claims.amounts.tolist(), claims.years) == ([1.234, 5.678, 9], 2)


def test_two_tables_need_the_sheet():
    data = workbook(fire=ROWS, motor=ROWS[:3])
    with pytest.raises(InputError, match=r'/sheet: .*"fire", "motor"'):
        read_claims(data, ReadOptions())
    assert len(read_claims(data, ReadOptions(sheet="Motor")).amounts) == 2


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A2*2", True])
def test_a_cell_without_a_number_is_no_empty_row(cell):
    with pytest.raises(InputError, match="/missing: row 3"):
        read_claims(workbook(claims=[("Loss",), (5,), (cell,), (7,)]), ReadOptions())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (b'r="B4"', b'r="XFD1048576"'),
        (b'r="B4"', b"r = 'B1000000'"),
        (b'ref="A1:B4"', b'ref="A1:XFD1048576"'),
        (b"</sheetData>", b"<row>" + b"<c/>" * 5000 + b"</row>" + b"<row><c/></row>" * 5000 + b"</sheetData>"),
        (b"</sheetData>", b" " * 2**24 + b"</sheetData>"),
    ],
    ids=["corner", "far row", "declared", "unplaced", "packed"],
)
def test_a_huge_workbook_is_refused_without_a_large_allocation(old, new):
    data = edited(old, new)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"too large|unpacks to more"):
            read_claims(data, ReadOptions(), max_bytes=2**22)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


def test_a_damaged_workbook_is_refused():
    for data in (workbook(claims=ROWS)[:900], edited(b"</sheetData>", b"<c r=")):
        with pytest.raises(InputError, match="not a readable XLSX"):
            read_claims(data, ReadOptions())
