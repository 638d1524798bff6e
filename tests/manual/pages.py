"""The manual's Markdown: its code blocks, tables, links and anchors."""

import re
import textwrap
from typing import NamedTuple

from tests.stack import ROOT

PAGES = ["README.md", *sorted(f"docs/{file.name}" for file in (ROOT / "docs").glob("*.md"))]
_FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    language: str
    code: str
    prose: str
    """What follows, up to the next block."""


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def prose_of(page):
    return _FENCE.sub("", text_of(page))


def blocks_of(page):
    parts = _FENCE.split(text_of(page))
    return [
        Block(language, textwrap.dedent(code), prose)
        for language, code, prose in zip(parts[2::4], parts[3::4], parts[4::4], strict=True)
    ]


def rows_of(page, heading):
    """The cells of each row of the page's tables whose first column has this heading."""
    tables = re.findall(rf"^\| {heading} \|.*\n\|---.*\n((?:\|.*\n)+)", prose_of(page), re.MULTILINE)
    return [[cell.strip() for cell in row.split("|")[1:-1]] for table in tables for row in table.splitlines()]


def names_in(text):
    return re.findall(r"`([\w.]+)`", text)


def links_in(text):
    """The targets that are not on the web."""
    return [target for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", text)) if "://" not in target]


def anchors_of(page):
    """As GitHub makes them; a repeated heading is reached at its first use."""
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
