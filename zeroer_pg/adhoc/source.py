"""One side of a match."""

from dataclasses import dataclass

from zeroer_pg.sheets.sheet import Sheet

SIDES = ("left", "right")


@dataclass(frozen=True)
class Source:
    """A sheet, or else the table of this name."""

    name: str
    sheet: Sheet | None = None
    table_key: str | None = None
    parts: tuple["Source", ...] = ()  # of a stack

    @property
    def is_stack(self) -> bool:
        return bool(self.parts)

    @property
    def part_column(self) -> str | None:
        """The column of a stack that names each row's part."""
        return self.sheet.key[0] if self.sheet and self.is_stack else None

    @property
    def added_columns(self) -> tuple[str, ...]:
        """Those that we made, and the user does not know."""
        if self.sheet is None:
            return ()
        if self.is_stack:
            has_keys = any(part.sheet and part.sheet.has_own_key for part in self.parts)
            return self.sheet.key[:1] if has_keys else self.sheet.key
        return () if self.sheet.has_own_key else self.sheet.key

    @property
    def key(self) -> str | None:
        if self.sheet is None:
            return self.table_key
        return ", ".join(quoted(name) if "," in name else name for name in self.sheet.key)


def table_name(side: str) -> str:
    """Of the temporary table that holds a sheet."""
    return f"{side}_file"


def quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))
