"""API keys."""

import hashlib
import hmac
import re

from pydantic import SecretStr


def split_keys(setting: SecretStr | None) -> list[str]:
    """The keys in LUNDBERG_API_KEYS. A setting that cannot be what was meant is a ValueError that quotes none of it."""
    if setting is None:
        return []
    keys = [key for part in setting.get_secret_value().split(",") if (key := part.strip())]
    if not keys:
        raise ValueError("LUNDBERG_API_KEYS is set but holds no key; give it one, or unset it to run without keys")
    for position, key in enumerate(keys, 1):
        if not re.fullmatch(r"[!-~]+", key):
            raise ValueError(
                f"LUNDBERG_API_KEYS: key {position} has a space or a character outside printable ASCII; "
                "separate keys with commas"
            )
    return keys


class KeyRing:
    """Holds only digests, which are of one length and so take the same time to compare."""

    def __init__(self, keys: list[str]) -> None:
        self._digests = [hashlib.sha256(key.encode()).digest() for key in keys]

    def owner(self, key: bytes) -> str | None:
        """The name under which the key's jobs are kept; None for an unknown key."""
        digest = hashlib.sha256(key).digest()
        matches = sum(hmac.compare_digest(digest, known) for known in self._digests)
        return digest.hex() if matches else None
