"""The two sides of `zeroer match`: each is a table, or a file loaded into a temporary one."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import psycopg

from zeroer_pg.csv_files.header import fold_name
from zeroer_pg.csv_files.loading import load_sheet
from zeroer_pg.csv_files.reading import Format, Sheet, read_csv

FILE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".gz", ".parquet")


def is_file(argument: str) -> bool:
    path = Path(argument)
    if path.suffix.lower() in FILE_SUFFIXES or ("/" in argument and '"' not in argument):
        return True
    return path.is_file()


def is_same(one: str, other: str) -> bool:
    """Two spellings of a table's name are left for the server to recognise."""
    return one == other or (is_file(one) and Path(one).resolve() == Path(other).resolve())


@dataclass(frozen=True)
class Source:
    name: str
    key: str | None
    sheet: Sheet | None = None

    @classmethod
    def open(cls, argument: str, key: str | None, form: Format) -> Self:
        if not is_file(argument):
            return cls(argument, key)
        sheet = read_csv(Path(argument), key, form)
        return cls(argument, sheet.key, sheet)

    def column(self, name: str) -> str:
        return fold_name(name) if self.sheet else name

    def table(self, connection: psycopg.Connection[Any], temporary_name: str) -> str:
        return load_sheet(connection, temporary_name, self.sheet) if self.sheet else self.name
