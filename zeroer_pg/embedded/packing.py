"""A stopped cluster as bytes, from which a server starts in a fraction of initdb's time."""

import io
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

from zeroer_pg.embedded.account import Account


@dataclass(frozen=True)
class PackedCluster:
    bindir: Path  # only the installation that made it is sure to open it
    archive: bytes = field(repr=False)


def pack(data_directory: Path) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", strict_timestamps=False) as archive:
        for path in sorted(data_directory.rglob("*")):  # a directory before what it holds
            archive.write(path, path.relative_to(data_directory))
    return content.getvalue()


def unpack(content: bytes, data_directory: Path, account: Account) -> None:
    data_directory.mkdir(mode=0o700)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            account.give(Path(archive.extract(member, data_directory)))
    account.give(data_directory)


def is_sound(content: bytes) -> bool:
    try:
        return zipfile.ZipFile(io.BytesIO(content)).testzip() is None
    except Exception:  # damage to the headers raises many kinds
        return False
