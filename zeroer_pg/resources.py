"""The SQL files and migrations: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def _directory(name: str) -> Path:
    packaged = _PACKAGE / name
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


def migrations_directory() -> Path:
    return _directory("migrations")


def sql_files() -> list[Path]:
    """The functions and views, in the order in which they are applied."""
    return sorted(_directory("sql").glob("*.sql"))
