"""Amounts of money in any common spelling. The decimal mark is settled once for a whole column."""

import re
import unicodedata
from collections.abc import Sequence
from math import nan

import numpy as np

from lundberg.claims.files.words import quoted
from lundberg.errors import InputError
from lundberg.numerics.arrays import Array
from lundberg.result import Notice


class Exact(str):
    """The text of a workbook's number cell, whose point is certainly a decimal point."""

    __slots__ = ()


_SIGNS = (
    r"(?:us|ca|au|nz|hk|[acrs])?\$|[£¥¢\u20a0-\u20bf円元]|(?:[dns]?kr|s?fr|rs|руб|р|грн|лв)\.?|zł|kč|ft|lei|tl|r|euros?|"
    r"eur|usd|gbp|chf|dkk|nok|sek|isk|pln|czk|huf|ron|bgn|rub|uah|try|jpy|cny|rmb|krw|inr|aud|cad|nzd|hkd|sgd|twd|"
    r"zar|brl|mxn|ars|clp|cop|pen|ils|aed|sar|egp|ngn|kes|thb|myr|idr|php|vnd|pkr|dem|dm|frf"
)
_AMOUNT = re.compile(
    rf"([-+(]?) ?({_SIGNS})? *([-+(]?) ?([.,]?[0-9](?:[0-9.,' ]*[0-9])?\.?)(e[-+]?[0-9]+)?(?:[.,]--?)?"
    rf"(\)?) ?({_SIGNS})? ?([-)]?)"
)
_POINT = re.compile(r"(?:[0-9]*|[1-9]\d{0,2}([,' ])\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3})(?:\.[0-9]*)?")
_COMMA = re.compile(r"(?:[0-9]*|[1-9]\d{0,2}([.' ])\d{3}(?:\1\d{3})*)(?:,[0-9]+)?")
_PLAIN = re.compile(r"[0-9.\n]*")
_EITHER = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_TYPOGRAPHY = str.maketrans("−–’‘`", "--'''")
_SAME_CURRENCY = {"€": "eur", "euro": "eur", "euros": "eur", "£": "gbp", "us$": "usd", "zł": "pln", "kč": "czk"}
_FAMILIES = {"$": ("usd", "cad", "aud", "nzd"), "kr": ("dkk", "nok", "sek", "isk"), "fr": ("chf",), "¥": ("jpy", "cny")}


def readings(cell: str) -> tuple[float, float, str]:
    """A cell's value with a decimal point and with a decimal comma (NaN if it has none), and its currency."""
    if isinstance(cell, Exact):
        return float(cell), float(cell), ""
    if len(cell) > 80:
        return nan, nan, ""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    match = _AMOUNT.fullmatch(cell.lower().lstrip("'=").strip('"'))
    if not match:
        return nan, nan, ""
    first, before, second, digits, exponent, third, after, fourth = match.groups("")
    sign = first + second + third + fourth
    if sign not in ("", "+", "-", "()"):
        return nan, nan, ""
    factor = -1.0 if sign in ("-", "()") else 1.0
    bare = digits.replace(" ", "").replace("'", "")
    point = float(bare.replace(",", "") + exponent) if _POINT.fullmatch(digits) else nan
    comma = float(bare.replace(".", "").replace(",", ".") + exponent) if _COMMA.fullmatch(digits) else nan
    if exponent and point == point and comma == comma:  # A mantissa has no thousands.
        point = comma = comma if "," in digits else point
    return factor * point, factor * comma, after or before


def is_amount(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    point, comma, _ = readings(cell)
    return point == point or comma == comma


def parse_amounts(
    cells: Sequence[str], rows: Sequence[int], decimal: str | None, comma_separated: bool, notices: list[Notice]
) -> tuple[Array, list[str]]:
    """A column's values (NaN where a cell is no number) and the currency sign of each cell."""
    if decimal != "comma" and (plain := _plain(cells)) is not None:
        return plain, []
    point, comma, signs = np.empty(len(cells)), np.empty(len(cells)), []
    for index, cell in enumerate(cells):
        point[index], comma[index], sign = readings(cell)
        signs.append(sign)
    if decimal is None:
        decimal = _decimal_mark(cells, rows, point, comma, set(signs), comma_separated, notices)
    return (point if decimal == "point" else comma), signs


def check_one_currency(signs: Sequence[str], rows: Sequence[int]) -> None:
    """Refuse amounts in more than one currency."""
    first: dict[str, int] = {}
    for sign in dict.fromkeys(signs):
        name = sign.lower().rstrip(".")
        if name:
            first.setdefault(_SAME_CURRENCY.get(name, name), signs.index(sign))
        if len(first) > 5:
            break
    found = [index for name, index in first.items() if not any(code in first for code in _FAMILIES.get(name, ()))]
    if len(found) > 1:
        one, other = (f"row {rows[index]} is in {quoted(signs[index].upper())}" for index in found[:2])
        raise InputError("/currencies", f"{one} but {other}; convert the amounts, or set currencies=ignore")


def _plain(cells: Sequence[str]) -> Array | None:
    """The values of a column of bare digits and points that can be read in only one way."""
    if not _PLAIN.fullmatch("\n".join(cells)):
        return None
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    pointed = [cell for cell in cells if "." in cell and not isinstance(cell, Exact)]
    return None if pointed and all(map(_EITHER.fullmatch, pointed)) else values


def _decimal_mark(
    cells: Sequence[str],
    rows: Sequence[int],
    point: Array,
    comma: Array,
    signs: set[str],
    comma_separated: bool,
    notices: list[Notice],
) -> str:
    only_point = np.flatnonzero(np.isnan(comma) & ~np.isnan(point))
    only_comma = np.flatnonzero(np.isnan(point) & ~np.isnan(comma))
    if only_point.size and only_comma.size:
        one, other = only_point[0], only_comma[0]
        raise InputError(
            "/decimal",
            f"row {rows[one]} has {quoted(cells[one])}, with a decimal point, but row {rows[other]} has "
            f"{quoted(cells[other])}, with a decimal comma; correct the file, or set decimal to point or comma",
        )
    if only_point.size or only_comma.size:
        return "point" if only_point.size else "comma"
    open_ = np.flatnonzero((point != comma) & ~np.isnan(point))
    if not open_.size or signs & {"£", "gbp", "us$"}:
        return "point"
    marks = {"," if "," in cells[index] else "." for index in open_.tolist()}
    if marks == {","} and "$" in signs:
        return "point"
    # No number format writes both 520 and 1,230 for 1.23: beside small whole numbers, the mark groups thousands.
    small = (point == comma) & (point > 0) & (point < 1000)
    grouped = small.any() and bool(np.any(np.maximum(abs(point), abs(comma))[open_] % 10 == 0))
    if grouped and marks == {","}:
        return "point"
    if grouped and marks == {"."} and not comma_separated:
        return "comma"
    at = open_[0]
    where = f"row {rows[at]} has {quoted(cells[at])}"
    if marks == {"."} and comma_separated and not grouped:
        detail = f"{where}, read with a decimal point; set decimal=comma if points separate thousands"
        notices.append(Notice(code="decimal_assumed", detail=detail))
        return "point"
    raise InputError(
        "/decimal", f"{where}, which is {point[at]:.10g} with decimal=point and {comma[at]:.10g} with decimal=comma"
    )
