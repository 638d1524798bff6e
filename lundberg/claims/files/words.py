"""What headers and labels mean, in the languages in which claims files commonly come."""

import re
import unicodedata
from collections.abc import Sequence


def _words(whole: str, parts: str = "") -> re.Pattern[str]:
    """Matches any of `whole` as a word, and any of `parts` inside a compound too."""
    alternatives = [rf"(?<![^\W\d_])(?:{'|'.join(fold(whole).split())})(?![^\W\d_])", *fold(parts).split()]
    return re.compile("|".join(alternatives))


def fold(text: str) -> str:
    """Lower case, without accents or surplus spaces."""
    if not text.isascii():
        text = "".join(char for char in unicodedata.normalize("NFKD", text) if not unicodedata.combining(char))
    return " ".join(text.casefold().split())


_MONEY = _words(
    "amt size cost costs cout coste costo valor kwota castka tutar",
    "amount severity betrag hohe aufwand montant importe importo bedrag beløb beløp belopp сумма размер 金額 金额",
)
_LOSS = _words(
    "loss losses value paid payment payments incurred gross net netto brutto reserve reserves outstanding ultimate "
    "indemnity damage damages payout settlement total sum summe charge charges tab perte eur usd gbp chf dkk nok sek",
    "claimsize schaden schade skade skada zahlung erstatning szkod убыт ущерб выплат 損害 损失",
)
_CLAIM = _words("claim claims sinistre sinistres siniestro sinistro")
_YEAR = _words("year years yr yy yyyy ay uy uwy annee an ano anno ar aar rok vuosi год", "year jahr jaar skadear 年")
_MONTH = _words("month mon monat mois mes mese maand maned manad")
_DATE = _words(
    "date dates dt day time timestamp when period quarter occurred reported dol data fecha dato tag jour tarih дата",
    "datum dato$ date$ ^date 日",
)
_OTHER = _words(
    "id ids no nr num number numero ref reference key index idx row line unnamed zip postcode plz code count counts "
    "age ratio rate percent pct premium premiums deductible excess limit insured exposure policy type class status "
    "lag delay days cause description prime franchise anzahl n° номер",
    "# № % nummer claimid claimno schadennr pramie selbstbehalt versicherungssumme",
)
_CURRENCY = _words("currency ccy curr devise moneda valuta waluta валюта", "wahrung")
_TOTAL = _words(
    "total totals totale totales totaal totalt totaux subtotal subtotals sum summe summa suma somme somma soma som "
    "gesamt insgesamt gesamtsumme zwischensumme gesamtergebnis ergebnis ialt i.alt razem celkem yhteensa toplam "
    "average avg mean median count maximum minimum итого всего",
    "合計 合计 总计",
)
# Ends the refusal of a file that is too large.
SIZE_SETTING = "(the limit follows LUNDBERG_MAX_BODY_BYTES)"

_NO_DIGITS = str.maketrans("123456789", "000000000")
_MISSING = re.compile(r"#.*[!?]|#?n[/.]?a\.?|[-+]?(?:nan|inf|infinity)|null|none|nil|unknown|missing|tbd|[-–—.?]")


def role(header: str) -> str | None:
    """What a header says that its column holds: amount, claim (amount or id), date, year, month, currency, other."""
    whole = fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]))
    for name in (re.sub(r"[(\[].*|to[ _]date", "", whole), whole):
        if _MONEY.search(name) and not (_OTHER.search(name) or _DATE.search(name)):
            return "amount"
        if re.search(r"(?:loss|paid|incurred)\W*$", name) and re.match(r"insured|excess|policy", name):
            return "amount"
        for found, pattern in _ROLES:
            if pattern.search(name):
                return found
    return None


_ROLES = (
    ("year", _YEAR),
    ("month", _MONTH),
    ("date", _DATE),
    ("other", _OTHER),
    ("currency", _CURRENCY),
    ("amount", _LOSS),
    ("claim", _CLAIM),
)


def is_total(cell: str) -> bool:
    """Whether a cell reads like the label of a summary row. A total loss is a claim."""
    text = fold(cell[:80])
    return len(text.split()) <= 5 and bool(_TOTAL.search(text)) and not re.search(r"total (loss|theft)\b", text)


def totals_among(cells: Sequence[str]) -> set[str]:
    """The cells that are such labels. Ids and names differ in their digits, which a label does not depend on."""
    distinct = list(set(cells))
    shapes = "\0".join(distinct).translate(_NO_DIGITS).split("\0")
    labels = {shape for shape in set(shapes) if is_total(shape)}
    return {cell for cell, shape in zip(distinct, shapes, strict=False) if shape in labels}


def is_missing(cell: str) -> bool:
    """Whether a cell is a usual way to write that there is no value."""
    return bool(_MISSING.fullmatch(cell[:80].casefold()))


def quoted(cell: str) -> str:
    """A cell as a message shows it."""
    return f'"{cell}"' if len(cell) <= 60 else f'"{cell[:57]}..."'


def listed(items: list[str]) -> str:
    """The first few items, and how many more there are."""
    return ", ".join(items[:6]) + (f" and {len(items) - 6} more" if len(items) > 6 else "")
