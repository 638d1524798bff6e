"""The one exception that a computation raises for a request it cannot answer."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A request cannot be answered as written. `pointer` is a JSON pointer to the field at fault.

    Raised inside a spec's validator, the pointer is relative to that spec; elsewhere, to the request.
    """

    def __init__(self, pointer: str, detail: str) -> None:
        super().__init__(pointer, detail)
        self.pointer = pointer
        self.detail = detail

    def __str__(self) -> str:
        return f"{self.pointer}: {self.detail}" if self.pointer else self.detail


@contextmanager
def within(prefix: str) -> Iterator[None]:
    """Put `prefix` before the pointer of any InputError raised in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(prefix + error.pointer, error.detail) from None
