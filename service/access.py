"""Who is asking."""

from fastapi import Request


def owner(request: Request) -> str:
    """Whose jobs the request may see. The service has no keys, so all callers are one owner."""
    return ""
