"""From a result to the bytes of its chart."""

import io
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.sax.saxutils import escape

import matplotlib

from service.charts.rows import Json
from service.charts.sheet import Sheet
from service.charts.style import SETTINGS
from service.charts.table import CHARTS

# Matplotlib's settings and fonts belong to the whole process, so charts take turns.
_TURN = threading.Lock()
# A user's matplotlibrc must not change a chart.
_SETTINGS: Any = {name: value for name, value in dict.items(matplotlib.rcParamsDefault) if name != "backend"} | SETTINGS
_UNDATED: dict[str, dict[str, str | None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "png": {"Software": None},
    "pdf": dict.fromkeys(("CreationDate", "Creator", "Producer")),
}


@contextmanager
def composed(path: str, result: Json) -> Iterator[Sheet]:
    """The finished sheet, while the settings that it was drawn with hold."""
    with _TURN, matplotlib.rc_context(_SETTINGS):
        sheet = Sheet(result)
        CHARTS[path](sheet, result)
        sheet.finish()
        yield sheet


def render(path: str, result: Json, format: str) -> bytes:
    file = io.BytesIO()
    with composed(path, result) as sheet:
        title = {} if format == "svg" else {"Title": sheet.title}
        sheet.figure.savefig(file, format=format, dpi=150, metadata=_UNDATED[format] | title)
    return _described(file.getvalue().decode(), sheet).encode() if format == "svg" else file.getvalue()


def _described(svg: str, sheet: Sheet) -> str:
    """The SVG with a title and a description for screen readers, and without its reference to a remote DTD."""
    words = f"<title>{escape(sheet.title)}</title>\n <desc>{escape(sheet.describe())}</desc>"
    opening, body = svg[svg.index("<svg") :].split(">", 1)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{opening} role="img">\n {words}{body}'
