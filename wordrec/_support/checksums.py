"""SHA-256 checksums, written as "sha256:" and the digest in hexadecimal."""

import hashlib
from collections.abc import Iterable
from pathlib import Path


def checksum_of(pieces: Iterable[bytes]) -> str:
    """It also depends on where one piece ends and the next begins."""
    digest = hashlib.sha256()
    for piece in pieces:
        digest.update(hashlib.sha256(piece).digest())
    return f"sha256:{digest.hexdigest()}"


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
