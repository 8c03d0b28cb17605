"""Keeps a small compressed file from filling the memory."""

import gzip
import io
import zlib

from zeroer_pg.user_error import ZeroerError

MEGABYTE = 2**20
BYTES_PER_CELL = 8  # what even an empty cell takes in memory


def check_unpacked(size: int, limit_mb: int) -> None:
    if size > limit_mb * MEGABYTE:
        raise ZeroerError(
            f"it unpacks to more than {limit_mb:,} MB",
            "If you trust the file and have the memory, raise --unpack-limit.",
        )


def gunzip(data: bytes, limit_mb: int) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as file:
            while file.read(MEGABYTE):  # measured first, so that a refusal takes no memory
                check_unpacked(file.tell(), limit_mb)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise broken("gzip file", error) from None


def broken(kind: str, error: Exception) -> ZeroerError:
    cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
    return ZeroerError(f"it is not a readable {kind} ({cause})", "Save or download it again.")
