"""Claims files as people save them."""

from lundberg.claims.files.options import ReadOptions
from lundberg.claims.files.reader import Claims, read_claims

__all__ = ["Claims", "ReadOptions", "read_claims"]
