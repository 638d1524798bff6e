"""Choosing a result's media type from the Accept header (RFC 9110)."""

import re
from functools import lru_cache

from fastapi import Request

from service.problems import Problem

JSON, CSV, SVG = "application/json", "text/csv", "image/svg+xml"
VARY = {"Vary": "Accept"}

_RANGE = re.compile(r"[\w.+*-]+/[\w.+*-]+")
_QUALITY = re.compile(r";\s*q\s*=\s*([01]?\.[0-9]*[0-9]|[01]\.?)\s*(?:;|$)")
_LONGEST = 2048


def negotiate(request: Request, offered: tuple[str, ...]) -> str:
    """The offered media type that the sender likes best, or a 406 Problem. The first offered is the default."""
    accept = b""
    for name, value in request.scope["headers"]:
        if name == b"accept":
            accept += b"," + value
    if chosen := _choose(accept[:_LONGEST], offered):
        return chosen
    detail = f"this result comes as {' or '.join(offered)}; the Accept header allows no such type"
    raise Problem(406, "Not acceptable", detail, headers=VARY)


@lru_cache(maxsize=256)
def _choose(accept: bytes, offered: tuple[str, ...]) -> str | None:
    """By quality, then by how exactly a type is named, then by its place in the header."""
    wishes: dict[str, tuple[float, int, int]] = {}
    for place, item in enumerate(accept.decode("latin-1").lower().split(",")):
        if _RANGE.fullmatch(pattern := item.partition(";")[0].strip()):
            quality = _QUALITY.search(item)
            wishes.setdefault(pattern, (float(quality[1]) if quality else 1.0, -pattern.count("*"), -place))
    if not wishes:
        return offered[0]
    ranks = {}
    for media in offered:
        rank = wishes.get(media) or wishes.get(media.partition("/")[0] + "/*") or wishes.get("*/*")
        if rank and rank[0] > 0:
            ranks[media] = rank
    # Some browsers list SVG among their image types even when they ask for a page.
    if "text/html" in wishes and offered[0] in ranks:
        return offered[0]
    return max(ranks, key=ranks.__getitem__, default=None)
