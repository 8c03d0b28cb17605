"""The SQL files and migrations: inside the package in a wheel, beside it in a checkout."""

import importlib.metadata
from pathlib import Path

from alembic.config import Config
from alembic.script import ScriptDirectory

_PACKAGE = Path(__file__).resolve().parent


def _directory(name: str) -> Path:
    packaged = _PACKAGE / name
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


def release() -> str:
    return importlib.metadata.version("zeroer-pg")


def alembic_config() -> Config:
    config = Config()
    config.set_main_option("script_location", str(_directory("migrations")).replace("%", "%%"))
    return config


def revisions() -> ScriptDirectory:
    """The migrations. Each has its statements in an SQL file of the same name."""
    return ScriptDirectory.from_config(alembic_config())


def sql_files() -> list[Path]:
    """The functions and views, in the order in which they are applied."""
    return sorted(_directory("sql").glob("*/*.sql"))
