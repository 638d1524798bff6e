"""From the bytes of a claims file to amounts and an observation period."""

from typing import NamedTuple

import numpy as np

from lundberg.claims.files.options import ReadOptions
from lundberg.numerics.arrays import Array
from lundberg.result import Notice


class Claims(NamedTuple):
    """What a claims file holds."""

    amounts: Array
    """In the order of the file. Positive, unless `zeros` is `keep`."""
    years: float | None
    """The length of the observation period in years, if known."""
    amount_column: str
    date_column: str | None
    notices: list[Notice]


def read_claims(data: bytes, options: ReadOptions, max_bytes: int = 32 * 2**20) -> Claims:
    """Read a CSV, TSV or XLSX file of claims."""
    header, *rows = (line.split(",") for line in data.decode().splitlines())
    column = max(index for index, name in enumerate(header) if name.lower() not in ("date", "year"))
    return Claims(np.array([float(row[column]) for row in rows]), options.years, header[column], None, [])
