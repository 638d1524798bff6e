import random
from datetime import date, timedelta

import pytest

from lundberg.claims.files import ReadOptions, read_claims
from lundberg.errors import InputError

AMOUNTS = [1234.5, 980.25, 2500000.0, 47.1, 15000.75]
DATES = [date(2019, 1, 15), date(2019, 7, 2), date(2020, 3, 4), date(2021, 5, 23), date(2021, 12, 20)]
ROWS = "".join(f"{day},{amount}\n" for day, amount in zip(DATES, AMOUNTS, strict=True))
CLEAN = "date,amount\n" + ROWS


def read(text, **options):
    return read_claims(text.encode() if isinstance(text, str) else text, ReadOptions(**options))


def table(header="date;amount", row="{d};{a}", money=str):
    pairs = enumerate(zip(DATES, AMOUNTS, strict=True), 1)
    return "\n".join([header, *(row.format(i=i, d=day, a=money(amount)) for i, (day, amount) in pairs)])


def german(amount):
    return f"{amount:,.2f}".translate(str.maketrans(",.", ".,"))


def codes(claims):
    return [notice.code for notice in claims.notices]


def test_a_clean_file_needs_no_notice():
    claims = read(CLEAN)
    assert (claims.amounts.tolist(), *claims[1:]) == (AMOUNTS, 3, "amount", "date", [])


@pytest.mark.parametrize(
    "file",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        *(CLEAN.replace(",", mark) for mark in (";", "\t", "|", " ", ", ")),
        *(table("Datum;Höhe", money=lambda a: german(a) + " €").encode(name) for name in ("cp1252", "mac_roman")),
        table("Номер;Дата;Сумма", "{i}7;{d};{a}", german).encode("cp1251"),
        table("日付,金額", "{d.year}年{d.month}月{d.day}日,{a}円").encode("cp932"),
        table("date,amount", '{d},"{a}"', "${:,.2f}".format),
        table("date,amount", '{d},"{a}"', german),
        table(money=lambda a: f"CHF {a:,.2f}".replace(",", "’")),
        table(money=lambda a: f"{a:,.2f} kr.".replace(",", "\xa0").replace(".", ",", 1)),
        table(money="{:.8E}".format),
        table("date amount", "{d} {a}", german),
        table("ID;Loss Date;Policy no;LOSS;Cause of loss", "{i};{d};88{i}13;{a};fire, total loss"),
        table("Claim,when,x", "{i},{d},{a}"),
        table('"date" "x"', '"{i}" "{d}" {a}'),
        table(",date,x", "{i},{d},{a}"),
        table("", "{i},{d},{a}"),
        table("year;date;exported;amount", "{d.year};{d};2024-05-06;{a}"),
        table("date,note,amount", '{d},"two\nlines, ""quoted""",{a}'),
        "sep=;\n" + table(),
        "Fire claims, 2019 to 2021\nExported,2024-01-31\nRows,5\n\n" + CLEAN + "\nSource: claims system\n",
        "date,amount\n,EUR\n" + ROWS,
        CLEAN + "date,amount\n",
        CLEAN + f"Total,{sum(AMOUNTS)}\n",
        f"date,amount\nGrand total,{sum(AMOUNTS)}\n" + ROWS,
        CLEAN.replace("2020", "Subtotal 2019,2214.75\n2020") + f"Total,{sum(AMOUNTS)}\n",
    ],
)
def test_a_saved_file_reads_like_the_clean_one(file):
    claims = read(file)
    assert (claims.amounts.tolist(), claims.years) == (AMOUNTS, 3)


@pytest.mark.parametrize(
    "spelling",
    "%d/%m/%Y|%m/%d/%Y|%d.%m.%y|%m/%d/%y|%Y/%m/%d|%Y%m%d|%d%m%Y|%d-%b-%y|%d%b%Y|%B %d, %Y|%A, %d %B %Y|%Y|%y|%Y.0|"  # noqa: SIM905
    "%Y-%m|%m/%Y|%b %Y|%b-%y|%Y%m|%Y-%m-%dT10:30:00Z|%m/%d/%Y 1:05 PM|%a %b %d 10:00:00 UTC %Y|FY%Y".split("|"),
)
def test_date_spellings(spelling):
    claims = read(table("Year;Amount", "{d:" + spelling + "};{a}"))
    assert (claims.amounts.tolist(), claims.years) == (AMOUNTS, 3)


@pytest.mark.parametrize(
    ("file", "amounts"),
    [
        ("12.5\n7\n300", [12.5, 7, 300]),
        ("Loss\n1,5\n20,25\n3", [1.5, 20.25, 3]),
        ("1,68\n2,09\n7,5", [1.68, 2.09, 7.5]),
        ("Loss, DKK million\n1,68\n2,19\n7,5", [1.68, 2.19, 7.5]),
        ("Loss\n1,230\n520\n44,731", [1230, 520, 44731]),
        ("Loss\n1.230\n520\n44.731", [1230, 520, 44731]),
        ("Loss\n1 230\n12 345 678", [1230, 12345678]),
        ('Loss\n"12,34,567"\n"1,500"', [1234567, 1500]),
        ("size,year\n-,\n520,72\n590,74\n731,74", [520, 590, 731]),
        ("1990,7898\n1991,512\n1991,77", [7898, 512, 77]),
        ("amount\n1999\n2000\n2010", [1999, 2000, 2010]),
        ("x\n1\n2\n3", [1, 2, 3]),
        ("2020\nsize\n5\n9.5", [5, 9.5]),
        ("claim,size\n48211,5.5\n11734,9.1", [5.5, 9.1]),
        ("insured loss,x\n5,3\n9,8", [5, 9]),
        ("name,amount\nTotal Oil Ltd,5\nx,9\ny,3", [5, 9, 3]),
        ("date,paid to date\n2020-01-01,44731\n2020-12-31,41488", [44731, 41488]),
    ],
)
def test_amounts_without_much_context(file, amounts):
    assert read(file).amounts.tolist() == amounts


@pytest.mark.parametrize(
    ("file", "named", "option", "value", "amounts"),
    [
        ("loss\n1,234\n5,678", 'row 2 has "1,234"', "decimal", "point", [1234, 5678]),
        ("id;loss\na;1.234\nb;5.678", 'row 2 has "1.234"', "decimal", "comma", [1234, 5678]),
        ("520,72\n590,14\n11,5", '"520,72"', "delimiter", "none", [520.72, 590.14, 11.5]),
        ("paid,incurred\n1.5,2.5\n3.5,7", '"paid" ("1.5" in row 2)', "amount_column", "INCURRED", [2.5, 7]),
        ("loss\n5\n7\n30\n42", 'row 5 ("42")', "totals", "drop", [5, 7, 30]),
        ("loss\n5\n7\n30\n42", 'row 5 ("42")', "totals", "keep", [5, 7, 30, 42]),
        ("id,loss\na,5\nb,7\nTotal,99", "row 4", "totals", "drop", [5, 7]),
        ("loss\n5\n(7.5)\n-1", 'row 3 has "(7.5)"', "negatives", "absolute", [5, 7.5, 1]),
        ("loss\n5\n7-", 'row 3 has "7-"', "negatives", "drop", [5]),
        ("loss\n5\n\n0", 'row 4 has "0"', "zeros", "keep", [5, 0]),
        ("loss\nn/a\n5\n9", 'row 2 has "n/a"', "missing", "drop", [5, 9]),
        ('loss\n5\n""\n9', "row 3 has an empty cell", "missing", "drop", [5, 9]),
        ("loss\n5\n9\nabout 12", 'row 4 has "about 12"', "missing", "drop", [5, 9]),
        ("id,loss\nA,\nB,5\nC,9", "row 2 has an empty cell", "missing", "drop", [5, 9]),
        ("id,loss\nB,5\nC,9\nD,", "row 4 has an empty cell", "missing", "drop", [5, 9]),
        ("loss\n$5\n€7", "row 3", "currencies", "ignore", [5, 7]),
        ("loss,currency\n5,EUR\n7,USD", "row 3", "currencies", "ignore", [5, 7]),
        ("date,loss\n01/02/2020,5\n03/09/2021,7", 'row 2 has "01/02/2020"', "date_order", "dmy", [5, 7]),
        ("date,loss\n2020-01-02,5\n2020-02-30,7\n2020-05-05,1", "row 3", "date_column", "none", [5, 7, 1]),
        ("from,to,loss\n2020-01-02,2020-03-01,5\n2020-05-05,2022-01-01,7", '"to"', "date_column", "1", [5, 7]),
    ],
)
def test_a_refusal_names_the_row_and_the_option_that_settles_it(file, named, option, value, amounts):
    with pytest.raises(InputError) as refusal:
        read(file)
    assert refusal.value.pointer == f"/{option}"
    assert named in refusal.value.detail
    assert option in refusal.value.detail
    assert read(file, **{option: value}).amounts.tolist() == amounts


@pytest.mark.parametrize(
    "file",
    [
        "",
        "date,amount\n",
        "date,amount\n2020-01-01,5\n2020-02-01,1,234.50\n2020-03-01,7",
        "date,amount,note\n2020-01-01,5,\n2020-02-01,1,234,\n2020-03-01,7,",
        'amount,note\n5,"open\n6,b\n7,c\n8,d',
        "id,date,amount\n5,2020-01-01,\n9,2020-02-01,",
        "amount\n1.5\n2,5\n3.25",
        "amount\n1e400\n5",
        '{"claims": [1, 2]}',
        bytes(range(256)),
    ],
)
def test_broken_files_are_refused(file):
    with pytest.raises(InputError):
        read(file)


def test_left_out_rows_are_named():
    claims = read("Report\nid,loss\na,5\nb,\nc,7\nSum,12\nSource: us", missing="drop")
    assert codes(claims) == ["titles_skipped", "notes_skipped", "totals_dropped", "missing_dropped"]
    assert all(f"row {row} " in notice.detail for row, notice in zip((1, 7, 6, 4), claims.notices, strict=True))


def test_an_order_of_day_and_month_that_changes_nothing_is_not_asked_for():
    assert read("date,loss\n01/01/2020,5\n03/04/2020,7\n12/12/2021,4").years == 2
    assert read("date,loss\n01/02/2020,5\n03/09/2021,7", years="2.5").years == 2.5


def test_periods():
    daily = "".join(f"{date(2020, 7, 1) + timedelta(day)},5\n" for day in range(100))
    claims = read(daily)
    assert (claims.years, codes(claims)) == (100 / 365.25, ["period_from_dates"])
    assert read("year,month,loss\n2019,7,5\n2020,1,9\n2021,6,3").years == 2
    assert read("quarter,loss\n2019Q3,5\nQ1 2020,9").years == 0.75
    assert read("year,loss\n2010/11,5\n2011/12,9\n2012/13,3").years == 3
    assert read("year,loss\n98,5\n99,9\n01,3").years == 4
    assert read("date,loss\n43831,5\n44196,9").years == 1
    assert read("date,loss\n2019-12-31,5\n2020-12-31,9").years == 2
    assert read("date,loss\n2019-12-30,5\n2019-12-30,9").years is None
    assert "gap_in_dates" in codes(read(daily + "2002-07-05,5"))
    assert "missing_dates" in codes(read(daily + ",7"))


def test_mangled_files_are_read_or_refused():
    generator = random.Random(1)
    for _ in range(300):
        data = bytearray(CLEAN.encode())
        for _ in range(generator.randint(1, 12)):
            at = generator.randrange(len(data))
            data[at : at + generator.randint(0, 6)] = generator.choices(b'019,.;"\n\t -e\xe9\0', k=2)
        try:
            claims = read(bytes(data))
        except InputError:
            continue
        assert claims.amounts.min() > 0
        assert claims.years is None or claims.years > 0
