"""Hashes that tell whether data or code is still the same."""

import hashlib


def digest(content: bytes | str, *more: bytes, length: int = 16) -> str:
    """The first hexadecimal digits of the SHA-256 of the parts, one after another."""
    hashed = hashlib.sha256(content.encode(errors="surrogatepass") if isinstance(content, str) else content)
    for part in more:
        hashed.update(part)
    return hashed.hexdigest()[:length]
