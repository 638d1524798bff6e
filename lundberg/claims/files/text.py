"""The rows of a text file: its encoding and its delimiter."""

import codecs
import csv
import io
import re
from itertools import islice

from charset_normalizer import from_bytes

from lundberg.claims.files.amounts import is_amount
from lundberg.claims.files.dates import is_date
from lundberg.claims.files.options import ReadOptions
from lundberg.claims.files.table import NO_DELIMITER, Row, Sheet, counts_up, is_value, is_year
from lundberg.claims.files.words import SIZE_SETTING, quoted, role
from lundberg.errors import InputError

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "none": NO_DELIMITER}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gb18030")
_SAMPLE_ROWS = 200


def read_text(data: bytes, options: ReadOptions, max_bytes: int) -> Sheet:
    """Split a CSV or TSV file into rows of cells."""
    text = _decode(data, options.encoding).rstrip("\x1a\0")
    if len(re.findall(r"[\x00-\x08]", text[:10_000])) > len(text[:10_000]) / 100:
        raise InputError("", "the file is not CSV, TSV or XLSX; if it is text, set encoding")
    text = re.sub("[\ufeff\u200b\u200e\u200f]", "", text).replace("\r\r\n", "\n").replace("\r\n", "\n")
    text = text.replace("\r", "\n").replace("\0", "\ufffd")
    if re.match(r"\s*(?:[{\[]\s*[\"{\[\d]|<[?!a-zA-Z]|%PDF|--\S+\nContent-Disposition)", text[:1000]):
        raise InputError("", f"the body starts with {quoted(text[:30])}; send the CSV, TSV or XLSX file itself")
    if text.count("\n") > (most := max(max_bytes // 16, 1000)):
        raise InputError("", f"the file has more than {most:,} rows {SIZE_SETTING}")
    delimiter = _DELIMITERS.get(options.delimiter or "")
    if declared := re.match(r'"?sep=([,;\t| ])"?[,;\t]*(?=\n)', text, re.IGNORECASE):
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    try:
        delimiter = delimiter or _delimiter(text.lstrip()[:200_000])
        if text.count(delimiter) > (most := max(max_bytes // 4, 1000)):
            raise InputError("", f"the file has more than {most:,} cells {SIZE_SETTING}")
        rows = _split(re.sub(r"(?m)^[ \t]+$", "", text) if delimiter == NO_DELIMITER else text, delimiter)
    except csv.Error:
        raise InputError("", "a cell is too long, or a quotation mark is never closed") from None
    if len(rows) < text.count("\n") + (not text.endswith("\n")) or text.count('"') % 2:
        _check_quotes(rows, delimiter)
    return Sheet(rows, delimiter)


def _decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if codecs.lookup(encoding or "utf-8").name in ("punycode", "idna", "utf-7", "unicode-escape"):
            raise LookupError
        return data.decode(encoding or "utf-8")
    except (LookupError, ValueError):
        if encoding:
            raise InputError("/encoding", f"the file cannot be read as {quoted(encoding)}; set encoding") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    encoding = _code_page(b"\n".join(line for line in data[:20_000].splitlines() if not line.isascii())[:4000])
    return data.decode(encoding, "replace")


def _code_page(sample: bytes) -> str:
    """The code page under which most cells mean something. Digits are the same in all of them."""

    def sense(encoding: str) -> int:
        cells = re.split(r'[,;\t|\n"]', sample.decode(encoding, "replace"))
        return sum(bool(role(cell)) or is_value(cell.strip()) for cell in cells if not cell.isascii())

    best = max(_CODE_PAGES, key=sense)
    if not sense(best) and re.search(rb"[\x80-\xff]{4}", sample):
        guess = from_bytes(sample).best()
        if guess and not guess.encoding.startswith("utf") and "1,;".encode(guess.encoding) == b"1,;":
            return guess.encoding
    return best


def _split(text: str, delimiter: str, limit: int | None = None) -> list[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    return list(map(tuple, islice(reader, limit)))


def _delimiter(sample: str) -> str:
    lines = [line.strip(" ") for line in sample.split("\n") if line.strip()][:_SAMPLE_ROWS]
    sample = "\n".join(lines)

    def rows_with_values(delimiter: str) -> int:
        if delimiter not in sample:
            return 0
        rows = _split(sample, delimiter)
        return sum(len(row) > 1 and any(is_value(cell.strip()) for cell in row[:100]) for row in rows)

    whole = [line for line in lines if is_value(line.strip('"').strip())]
    scores = {delimiter: rows_with_values(delimiter) for delimiter in "\t;|, "}
    best = max("\t;|", key=scores.__getitem__)
    if scores[best] and 2 * scores[best] >= max(scores[","], len(whole)):
        return best
    unsplit = sum(map(is_amount, whole)) + sum(is_date(line) and line.count(",") < 2 and " " in line for line in whole)
    if unsplit and unsplit >= 0.8 * max(scores[","], scores[" "]):
        return _comma_or_none(lines) if scores[","] else NO_DELIMITER
    if scores[","] and 2 * scores[","] >= scores[" "]:
        spaced = [row for row in _split(sample, " ") if len(row) > 1 and all(map(is_value, row))]
        decimal_commas = sum(not any(cell.endswith(",") for cell in row) for row in spaced) >= 0.8 * scores[","]
        return " " if decimal_commas and "," not in lines[0] else ","
    return " " if scores[" "] else next((mark for mark in "\t;|," if mark in sample), NO_DELIMITER)


def _comma_or_none(lines: list[str]) -> str:
    """Lines such as 520,72 are two columns, or one with a decimal comma."""
    start = next((index for index, line in enumerate(lines) if is_amount(line)), 0)
    above = [line for line in reversed(lines[:start]) if re.search(r"[^\W\d]", line)]
    header = next(filter(role, above), above[0] if above else "")
    names = [name.strip() for name in _split(header, ",")[0]] if header else []
    rows = [line.split(",") for line in lines[start:] if is_amount(line)]
    if len({len(row) for row in rows}) > 1 and len(names) < 2:
        return NO_DELIMITER
    columns = list(zip(*rows, strict=False))
    if len(columns) == len(rows[0] if rows else ()) > 1 and any(
        len(column) > 2 and (counts_up(column) or all(map(is_year, column))) for column in columns
    ):
        return ","
    padded = any(re.match(r"0\d", cell) for row in rows for cell in row[1:])
    if len(names) > 1:
        # "Amount, EUR" may name one column.
        if len(names) > 2 or not {role(name) for name in names} <= {None, "amount", "claim"}:
            return ","
        if padded or any(is_amount(f"1{word}") for word in names[1].split() if not word.isdigit()):
            return NO_DELIMITER
        if ", " not in header:
            return ","
    elif padded or names or not all(cell.replace(".", "").isdigit() for row in rows for cell in row):
        return NO_DELIMITER
    raise InputError(
        "/delimiter",
        f"the first row of numbers, {quoted(lines[start])}, is one amount with delimiter=none "
        "and separate columns with delimiter=comma",
    )


def _check_quotes(rows: list[Row], delimiter: str) -> None:
    """Refuse a stray quotation mark that has swallowed the rows after it."""
    for number, row in enumerate(rows, 1):
        for column, cell in enumerate(row):
            if "\n" not in cell:
                continue
            for line in cell.split("\n")[1:20]:
                parts = line.split(delimiter)
                if len(parts) >= max(len(row), column + 1) and any(is_value(part.strip()) for part in parts):
                    detail = f"row {number} opens a quotation mark that takes in the rows below it: {quoted(cell)}"
                    raise InputError("", detail)
