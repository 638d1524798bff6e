"""Writing to the user: results on standard output, and everything else on standard error."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

ShowProgress = Callable[[float, str], None]

_STARTING = "starting (a first run compiles for up to a minute)"


def plain(text: str) -> str:
    """One line that a terminal shows as it is: control characters are spelt out."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def tell(*lines: str) -> None:
    with suppress(OSError):
        print(*map(plain, lines), sep="\n", file=sys.stderr, flush=True)


def write(text: str, encoding: str | None = "utf-8") -> None:
    """To standard output, with line ends as they are; without an encoding, in the terminal's."""
    data = memoryview(text.encode(encoding or sys.stdout.encoding, "backslashreplace"))
    try:
        while data:  # An unbuffered stream may take only a part.
            data = data[sys.stdout.buffer.write(data) :]
        sys.stdout.buffer.flush()
    except OSError:
        # Python would flush again as it exits, and print that failure.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


@contextmanager
def progress_bar() -> Iterator[ShowProgress]:
    """Yields a function of the share done and a label. The bar is drawn only on a terminal, and leaves no trace."""
    if not sys.stderr.isatty():
        yield lambda share, label: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(_STARTING, total=1)

        def show(share: float, label: str) -> None:
            is_starting = label == "running" and not share
            bar.update(task, completed=share, description=_STARTING if is_starting else plain(label))

        yield show


class _Teller(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
        tell(f"lundberg: {record.getMessage()}{cause}")


@contextmanager
def telling_log(name: str) -> Iterator[None]:
    """Inside the block, each record of a logger is one line for the user."""
    logger, handler = logging.getLogger(name), _Teller()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
