"""Dates in any common spelling. A cell stands for a span of days: one day, a month, a quarter or a year."""

import re
from calendar import monthrange
from datetime import date

from lundberg.claims.files.words import fold

Span = tuple[int, int]
"""The ordinals of the first and the last day."""

ORDERS = ("dmy", "mdy", "ymd")

_MONTH_NAMES = (
    "january januar janvier januari enero gennaio janeiro janner января",
    "february februar fevrier februari febrero febbraio fevereiro февраля",
    "march marz maerz mrz mars marts maart mrt marzo marco марта",
    "april avril abril aprile апреля",
    "may mai maj mei mayo maggio maio мая",
    "june juni juin junio giugno junho июня",
    "july juli juillet julio luglio julho июля",
    "august aout augustus augusti agosto августа",
    "september septembre septiembre settembre setembro сентября",
    "october oktober octobre octubre ottobre outubro октября",
    "november novembre noviembre novembro ноября",
    "december dezember desember decembre diciembre dicembre dezembro декабря",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in fold(names).split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_TIME = re.compile(
    r"(?:(?<=\d)[t:]|,? (?:at )?)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?"
    r"(?: ?(?:z|utc|gmt|[a-z]{1,3}t))?(?: ?[-+]\d\d(?::?\d\d)?(?!\d))?|(?<=\d{8})t\d{4,6}z?"
)
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|[a-z]+(?:tag|dag)|mittwoch|"
    r"st|nd|rd|th|er|of|de|del|г|[年月日]|fy|ay|uy"
)
_TOKEN = re.compile(r"[0-9]+|[^\W\d_]+|[^-./,' _]")
_TIMESTAMP = re.compile(r"(\d+[-./]\w+[-./]\d+)[T ]\d\d?:[\d:.+Z-]*(?: [AP]M)?")
_SERIAL = re.compile(r"[0-9]{5}(?:[.,][0-9]+)?")
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_UNIX_ZERO = date(1970, 1, 1).toordinal()


def without_time(cell: str) -> str:
    """A timestamp cut to its day, so that fewer cells differ; any other cell as it is."""
    match = _TIMESTAMP.fullmatch(cell) if len(cell) > 10 else None
    return match[1] if match else cell


def parse_date(cell: str, order: str) -> Span | None:
    """The days that a cell stands for. `order` applies only where the spelling leaves it open."""
    if len(cell) > 60:
        return None
    text = _TIME.sub("", fold(cell))
    try:
        if _SERIAL.fullmatch(text):
            return _day(date.fromordinal(_SERIAL_ZERO + int(text[:5])))
        whole = re.fullmatch(r"([0-9]+)(?:[.,]0+)?|([12])[,.' ]([0-9]{3})(?:[.,]0+)?", text)
        if whole:
            return _from_digits("".join(whole.groups("")), order)
        return _from_tokens([token for token in _TOKEN.findall(text) if not _FILLER.fullmatch(token)], order)
    except (ValueError, OverflowError):
        return None


def is_date(cell: str) -> bool:
    """Whether a cell is a date under some order of day, month and year."""
    return any(parse_date(cell, order) for order in ORDERS)


def is_split_year(cell: str) -> bool:
    """Whether a cell can be an underwriting year such as 2019/20."""
    match = re.fullmatch(r"([0-9]{4})[-/]([0-9]{2}|[0-9]{4})", cell)
    return match is not None and str(int(match[1]) + 1).endswith(match[2])


def _from_digits(digits: str, order: str) -> Span | None:
    if len(digits) <= 4:
        return _months(_year(digits.zfill(2)), 1, 12)
    if len(digits) in (9, 10, 12, 13):
        seconds = int(digits) // (1000 if len(digits) > 10 else 1)
        return _day(date.fromordinal(_UNIX_ZERO + seconds // 86400))
    if len(digits) not in (6, 7, 8):
        return None
    if digits[:2] in ("19", "20") and 1 <= int(digits[4:6]) <= 12 and len(digits) != 7:
        return _from_tokens([part for part in (digits[:4], digits[4:6], digits[6:]) if part], order)
    digits = digits.zfill(8) if len(digits) == 7 else digits
    return _from_tokens([digits[:2], digits[2:4], digits[4:]], order)


def _from_tokens(tokens: list[str], order: str) -> Span | None:
    numbers = [token for token in tokens if token.isdigit()]
    words = [token for token in tokens if not token.isdigit()]
    if words == ["q"] and len(numbers) == 2:
        quarter, year = sorted(numbers, key=len)
        return _months(_year(year), 3 * int(quarter) - 2, 3 * int(quarter))
    if len(words) == 1 and words[0] in _MONTHS and len(numbers) in (1, 2):
        month = _MONTHS[words[0]]
        if len(numbers) == 1:
            return _months(_year(numbers[0]), month, month)
        year_first = len(numbers[0]) == 4 or (order == "ymd" and len(numbers[1]) < 4 and tokens[0].isdigit())
        year, day = numbers if year_first else numbers[::-1]
        return _day(date(_year(year), month, int(day)))
    if words:
        return None
    if len(numbers) == 1 and len(numbers[0]) in (2, 4):
        return _months(_year(numbers[0]), 1, 12)
    if len(numbers) == 2:
        part, year = sorted(numbers, key=len)
        if int(numbers[1]) > 12 and is_split_year("/".join(numbers)):
            return _months(_year(numbers[0]), 1, 12)
        return _months(_year(year), int(part), int(part)) if len(year) == 4 and len(part) <= 2 else None
    if len(numbers) != 3:
        return None
    if len(numbers[0]) == 4:
        order = "ymd"
    parts = dict(zip(order, numbers, strict=True))
    if len(parts["d"]) > 2 or len(parts["m"]) > 2:
        return None
    return _day(date(_year(parts["y"]), int(parts["m"]), int(parts["d"])))


def _year(digits: str) -> int:
    year = int(digits)
    if len(digits) == 4 and 1800 <= year <= 2200:
        return year
    if len(digits) == 2 and 2000 + year <= date.today().year + 1:
        return 2000 + year
    # 1931 and before need four digits, so that a day of the month is not taken for such a year.
    if len(digits) == 2 and year > 31:
        return 1900 + year
    raise ValueError(digits)


def _day(day: date) -> Span:
    return day.toordinal(), day.toordinal()


def _months(year: int, first: int, last: int) -> Span:
    return date(year, first, 1).toordinal(), date(year, last, monthrange(year, last)[1]).toordinal()
