"""Values that stand for "unknown" in one column, as against real ones that are merely frequent."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes, factorise, occurrences
from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.problem import Column, Flags, Ints
from zeroer_pg.engine.reading.language.lexicon import phrases
from zeroer_pg.engine.reading.values.columns import RawColumn, Reading, Values, read
from zeroer_pg.engine.reading.values.row_sample import RowSample

MOST_FILLERS, FEWEST_FILLED = 8, 10
MOST_CATEGORIES, ROWS_PER_CATEGORY = 12, 20
SEVERAL_TIMES = 5
FEWEST_REPLACEMENTS = 5  # different ones; a name has fewer nicknames
SENTINEL = re.compile(r"0|-1|-?9{2,}(\.9+)?")
KNOWN_FILLERS = phrases("fillers")


def find_fillers(
    values: Values,
    reading: Reading,
    role: str | None,
    sample: RowSample,
    rows: Ints,
    other_columns: Callable[[], Hashes],
) -> list[int]:
    """The hashes of the fillers. `rows` are the distinct ones, and `other_columns` their keys."""
    codes, strings = values.codes[rows], values.strings
    counts = occurrences(codes, len(strings))
    outstanding = standing_out(counts)
    is_filler = np.zeros(len(strings), bool)
    # A title or an amount may well be frequent. A phone number or a birth date may not.
    if reading.kind == "number" and role in (None, "amount"):
        is_filler[[c for c in outstanding if SENTINEL.fullmatch(strings.text(c))]] = role is None
    elif role == "title" or (role is None and reading.kind == "text" and not sample.holds_codes):
        is_filler[_often_replaced(outstanding, codes, other_columns)] = True
    elif role not in ("time", "parent_id"):
        is_filler[outstanding] = True
    if role in ("given_name", "surname"):
        is_filler[_often_replaced(_frequent(counts), codes, other_columns)] = True
    if role == "serial_number":  # words that several devices have for one
        shared = np.flatnonzero(counts > 2)
        is_filler[[code for code in shared.tolist() if strings.text(code).isalpha()]] = True
    if role == "given_name":
        is_filler |= _names_nobody(strings)
    if reading.kind in ("text", "digits"):
        known = RawColumn.of(Column("", "\0".join([*KNOWN_FILLERS, ""]).encode()))
        is_filler |= np.isin(strings.hashes(), read(known, reading).strings.hashes())
    return strings.take(np.flatnonzero(is_filler)).hashes().tolist()


def without_rows_of_defaults(
    table: dict[str, Values], compared: Sequence[str]
) -> dict[str, Values]:
    """A row with nothing but a flag or a status says no more than an empty one."""
    counts = {column: table[column].counts() for column in compared}
    coarse = [
        column
        for column, count in counts.items()
        if np.count_nonzero(count) <= min(MOST_CATEGORIES, count.sum() / ROWS_PER_CATEGORY)
    ]
    if not 0 < len(coarse) < len(compared):
        return table
    telling = np.any([table[c].codes >= 0 for c in compared if c not in coarse], axis=0)
    return table | {
        c: replace(table[c], codes=np.where(telling, table[c].codes, -1)) for c in coarse
    }


def standing_out(counts: Ints) -> Ints:
    """The values that fill many rows in a column whose other values hardly repeat."""
    frequent = _frequent(counts)
    for fillers in range(len(frequent), 0, -1):
        rest = counts.copy()
        rest[frequent[:fillers]] = 0
        # Many frequent values are more often a column's large cities or brands.
        fewest_others = max(10, int(rest.sum()) / (3 if fillers <= 3 else 1.5))
        stands_out = counts[frequent[fillers - 1]] >= SEVERAL_TIMES * int(rest.max())
        if stands_out and np.count_nonzero(rest) >= fewest_others:
            return frequent[:fillers]
    return frequent[:0]


def _frequent(counts: Ints) -> Ints:
    frequent = np.flatnonzero(counts >= FEWEST_FILLED)
    return frequent[np.argsort(-counts[frequent], kind="stable")[:MOST_FILLERS]]


def _often_replaced(suspects: Ints, codes: Ints, other_columns: Callable[[], Hashes]) -> list[int]:
    """Those whose rows come again with all sorts of values in their place, as others' do not."""
    if not len(suspects):
        return []
    groups = factorise(other_columns())[0] + 1
    ordinary = (codes >= 0) & (groups > 0) & ~np.isin(codes, suspects)
    replacements = np.full(len(codes) + 1, -1)
    np.maximum.at(replacements, groups[ordinary], codes[ordinary])
    replacements = replacements[groups]
    usual = 2 * np.sum(ordinary & (replacements != codes)) / max(ordinary.sum(), 1)

    def is_replaced(code: int) -> bool:
        own = replacements[codes == code]
        varied = len(np.unique(own[own >= 0])) >= max(FEWEST_REPLACEMENTS, np.sum(own >= 0) / 10)
        return varied and np.mean(own >= 0) > max(SEVERAL_TIMES * usual, 0.2)

    return [code for code in suspects.tolist() if is_replaced(code)]


def _names_nobody(names: Strings) -> Flags:
    """`Baby Boy` and `Twin A` have a word that shows it; `Male` does only by itself."""
    words, owners = names.words()
    anywhere = Strings.of(phrases("unnamed"))
    found = np.isin(names.hashes(), Strings.of(phrases("unnamed_alone")).hashes())
    found[owners[np.isin(words.hashes(), anywhere.hashes())]] = True
    return found
