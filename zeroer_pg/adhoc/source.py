"""One side of a match, and the arguments that name its columns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from zeroer_pg.sheets.header import fold_name
from zeroer_pg.sheets.sheet import Sheet
from zeroer_pg.user_error import ZeroerError

SIDES = ("left", "right")
OPTIONS_THAT_LIST_COLUMNS = ("must_agree", "must_differ", "same_if_equal")


@dataclass(frozen=True)
class Source:
    """A sheet, or else the table of this name."""

    name: str
    sheet: Sheet | None = None
    table_key: str | None = None
    parts: tuple["Source", ...] = ()  # of a stack, whose first column names each row's part

    @property
    def is_stack(self) -> bool:
        return bool(self.parts)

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


def quoted(name: str) -> str:
    return '"{}"'.format(name.replace('"', '""'))


def is_several(names: object) -> bool:
    return isinstance(names, Iterable) and not isinstance(names, str)


def column_pairs(columns: Any) -> list[tuple[Any, Any]]:
    """Any form of the argument `columns` as pairs. A side is a name, or several."""
    if isinstance(columns, Mapping):
        return list(columns.items())
    entries = columns if is_several(columns) else [columns]
    pairs = [tuple(entry) if is_several(entry) else (entry, entry) for entry in entries]
    if any(len(pair) != 2 for pair in pairs):
        raise ZeroerError(
            "each entry of columns must be a name or a pair",
            'Write ["city", ["name", "title"], [["first", "last"], "name"]].',
        )
    return pairs


def names_in(side: Any, fold: bool, exists: Callable[[str], bool]) -> list[str]:
    """One side of a pair. `first+last` is two names, unless a column is called that."""
    spelled = fold_name if fold else str
    if is_several(side):
        return [spelled(str(name)) for name in side]
    name = spelled(str(side))
    if "+" not in name or exists(name):
        return [name]
    return [part.strip() for part in name.split("+")]


def options_as_loaded(options: Mapping[str, Any], left: Source, right: Source) -> dict[str, Any]:
    """The server checks the values, so one of the wrong form passes unchanged."""

    def loaded(name: object) -> object:
        if isinstance(name, list | tuple):
            return list(map(loaded, name))
        folded = fold_name(str(name))
        is_known = any(side.sheet and folded in side.sheet.columns for side in (left, right))
        return folded if is_known else name

    given = dict(options)
    for option in ("source", "entity"):
        if isinstance(given.get(option), str):
            given[option] = loaded(given[option])
    if isinstance(roles := given.get("roles"), Mapping):
        given["roles"] = {loaded(name): role for name, role in roles.items()}
    if isinstance(synonyms := given.get("synonyms"), Mapping):  # a column's are an object
        given["synonyms"] = {
            loaded(name) if isinstance(own, Mapping) else name: own
            for name, own in synonyms.items()
        }
    if isinstance(given.get("survivorship"), Mapping):
        given["survivorship"] = rules = dict(given["survivorship"])
        if isinstance(rules.get("columns"), Mapping):
            rules["columns"] = {loaded(name): rule for name, rule in rules["columns"].items()}
        if isinstance(rules.get("together"), list | tuple):
            rules["together"] = loaded(rules["together"])
    for option in OPTIONS_THAT_LIST_COLUMNS:
        if is_several(given.get(option)):
            given[option] = list(map(loaded, given[option]))
    return given
