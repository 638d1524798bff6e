"""Charts of results. Matplotlib is loaded with the first chart, not with this package."""

from typing import Any

from service.charts.table import CHARTS

__all__ = ["FORMATS", "draw", "has_chart"]

FORMATS = ("svg", "png", "pdf")


def has_chart(path: str) -> bool:
    """Whether the result of a POST route such as `/v1/ruin/probability` can be drawn."""
    return path in CHARTS


def draw(path: str, result: dict[str, Any], format: str = "svg") -> bytes:
    """The chart of a route's JSON result. The same result gives the same bytes; any thread may call."""
    if not has_chart(path):
        raise ValueError(f"{path} has no chart")
    if format not in FORMATS:
        raise ValueError(f"a chart is one of {', '.join(FORMATS)}, not {format!r}")
    from service.charts.render import render

    return render(path, result, format)
