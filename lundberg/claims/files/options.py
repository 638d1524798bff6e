"""The options that settle what a claims file leaves open."""

from typing import Annotated, Literal

from pydantic import Field

from lundberg.spec import Spec

Name = Annotated[str, Field(min_length=1, max_length=200)]


class ReadOptions(Spec):
    """How to read a claims file. An option is needed only when a refusal asks for it."""

    amount_column: Name | None = None
    """The column of claim amounts: its header in any letter case, or its number counted from 1."""
    date_column: Name | None = None
    """The column of dates or years: its header, its number counted from 1, or `none` to use no dates."""
    years: Annotated[float, Field(ge=1e-6, le=1e6)] | None = None
    """The length of the observation period, in years. Without it, the period comes from the dates."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 01/02/03."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of amounts such as 1,234."""
    totals: Literal["drop", "keep"] | None = None
    """Whether rows that look like totals are left out or are claims."""
    negatives: Literal["drop", "absolute"] | None = None
    """Whether negative amounts are left out, or are claims booked with a minus sign."""
    zeros: Literal["drop", "keep"] | None = None
    """Whether amounts of zero are left out or are claims."""
    missing: Literal["drop"] | None = None
    """`drop` leaves out the rows whose amount is empty or not a number."""
    currencies: Literal["ignore"] | None = None
    """`ignore` takes amounts with different currency signs as they stand."""
    header_row: Annotated[int, Field(ge=0, le=10**6)] | None = None
    """The number of the row that names the columns, counted from 1; 0 if there is none."""
    delimiter: Literal["comma", "semicolon", "tab", "pipe", "space", "none"] | None = None
    """What separates the columns of a text file; `none` for a single column."""
    encoding: Name | None = None
    """The encoding of a text file, such as `cp1251`."""
    sheet: Name | None = None
    """The sheet of a workbook: its name, or its number counted from 1."""
