"""The arguments `columns` and `options`, in which the user names columns by their headings."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from zeroer_pg.adhoc.ordering import Ordering
from zeroer_pg.adhoc.source import Source
from zeroer_pg.sheets.header import fold_name
from zeroer_pg.user_error import ZeroerError

OPTIONS_THAT_NAME_A_COLUMN = ("source", "entity")
OPTIONS_THAT_LIST_COLUMNS = ("must_agree", "must_differ", "same_if_equal")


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


def options_as_loaded(options: Mapping[str, Any], sources: Sequence[Source]) -> dict[str, Any]:
    """The server checks the values, so one of the wrong form passes unchanged."""
    given = dict(options)
    if part_column := sources[0].part_column:
        given.setdefault("source", part_column)
    for option in OPTIONS_THAT_NAME_A_COLUMN:
        if isinstance(given.get(option), str):
            given[option] = _loaded(given[option], sources)
    for option in OPTIONS_THAT_LIST_COLUMNS:
        if is_several(given.get(option)):
            given[option] = _loaded(list(given[option]), sources)
    if isinstance(roles := given.get("roles"), Mapping):
        given["roles"] = {_loaded(name, sources): role for name, role in roles.items()}
    if isinstance(synonyms := given.get("synonyms"), Mapping):  # a column's are an object
        given["synonyms"] = {
            _loaded(name, sources) if isinstance(own, Mapping) else name: own
            for name, own in synonyms.items()
        }
    if isinstance(survivorship := given.get("survivorship"), Mapping):
        given["survivorship"] = _survivorship_as_loaded(survivorship, sources)
    return given


def _survivorship_as_loaded(option: Mapping[str, Any], sources: Sequence[Source]) -> dict[str, Any]:
    def ordering(text: object) -> object:
        return Ordering.parse(text, sources).sql if isinstance(text, str) else text

    def rule(own: object) -> object:
        return {key: ordering(own[key]) for key in own} if isinstance(own, Mapping) else own

    def rules(own: object) -> object:
        if not isinstance(own, Mapping):
            return own
        return {_loaded(name, sources): rule(each) for name, each in own.items()}

    readers: dict[str, Callable[[object], object]] = {
        "survivor": ordering,
        "default": rule,
        "columns": rules,
        "together": lambda lists: _loaded(lists, sources),
    }
    return {key: readers[key](own) if key in readers else own for key, own in option.items()}


def _loaded(name: object, sources: Sequence[Source]) -> object:
    """A heading as its column's name in the table, or the same for lists of them."""
    if isinstance(name, list | tuple):
        return [_loaded(each, sources) for each in name]
    folded = fold_name(str(name))
    return folded if any(s.sheet and folded in s.sheet.columns for s in sources) else name
