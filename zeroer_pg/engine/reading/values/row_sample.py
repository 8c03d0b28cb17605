"""Some of a column's rows, by which its role is judged."""

import re
from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from zeroer_pg.engine.arrays.codes import occurrences
from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.problem import Floats
from zeroer_pg.engine.reading.values import parsing
from zeroer_pg.engine.reading.values.codes import is_numbered_code
from zeroer_pg.engine.reading.values.columns import (
    SAMPLED_CHARACTERS,
    RawColumn,
    Reading,
    mostly,
    placeholders,
)
from zeroer_pg.engine.reading.values.lists import members_of
from zeroer_pg.engine.reading.values.normalise import normalise
from zeroer_pg.engine.reading.values.scripts import LATIN, romanise, script_shares

SAMPLED_ROWS = 200
YEAR = re.compile(r"\W*(1[5-9]|20)\d\d(\.0)?\W*")


@dataclass(frozen=True, eq=False)
class RowSample:
    """Unlike `RawColumn.sample` it has frequent values often. The order of rows plays no part."""

    name: str
    reading: Reading
    texts: list[str]  # as they were written
    words: list[list[str]]  # normalised
    distinct_share: float  # of the column's values

    @staticmethod
    def of(column: RawColumn, reading: Reading) -> "RowSample":
        counts = occurrences(column.codes, len(column.spellings))
        # Twice, since a placeholder may fill nearly all of the first draw.
        for _ in range(2):
            ends, rows = np.cumsum(counts), int(counts.sum())
            size = min(rows, SAMPLED_ROWS)
            drawn = ends.searchsorted(np.arange(size) * rows // max(size, 1), "right")
            texts = [column.spellings.text(i)[:-1][:SAMPLED_CHARACTERS].strip() for i in drawn]
            if reading.listing:  # its first member stands for a list
                texts = ["".join(members_of(text, reading.listing)[:1]) for text in texts]
            strings = normalise("".join(text + "\0" for text in texts))
            known = ~np.isin(strings.hashes(), np.append(placeholders("text"), np.uint64(0)))
            counts[drawn[~known]] = 0
            if known.all():
                break
        kept = np.flatnonzero(known)
        words = [strings.text(int(i)).split() for i in kept]
        distinct_share = np.count_nonzero(counts) / max(rows, 1)
        return RowSample(
            column.name, reading, [texts[i] for i in kept], words, float(distinct_share)
        )

    def share(self, test: Callable[[list[str]], object]) -> float:
        """Of the rows, those whose words pass."""
        return sum(bool(test(words)) for words in self.words) / max(len(self.words), 1)

    def share_spelled(self, pattern: re.Pattern[str]) -> float:
        return sum(bool(pattern.fullmatch(text)) for text in self.texts) / max(len(self.texts), 1)

    def share_among(self, values: Container[str]) -> float:
        return self.share(lambda words: " ".join(words) in values)

    def share_between(self, least: int, most: int) -> float:
        """Of the rows, those with a whole number in this range."""
        numbers = self.numbers
        within = (numbers >= least) & (numbers <= most) & (numbers == np.rint(numbers))
        return float(within.sum() / max(len(numbers), 1))

    @cached_property
    def holds_codes(self) -> bool:
        """Or URLs."""
        if self.reading.kind == "digits" or self.share_spelled(parsing.CODE) >= 0.5:
            return True
        return self.reading.kind == "text" and mostly(self.texts, is_numbered_code)  # an IBAN

    @cached_property
    def holds_years(self) -> bool:
        return self.share_spelled(YEAR) > 0.8

    @cached_property
    def script(self) -> str:
        """That of most rows."""
        shares = script_shares([" ".join(words) for words in self.words])
        return max(shares, key=shares.__getitem__, default=LATIN)

    @cached_property
    def in_latin(self) -> "RowSample":
        text = Strings.of(" ".join(words) for words in self.words)
        romanised = romanise(text, "alphabets")
        if romanised is text:
            return self
        words = [romanised.text(at).split() or [""] for at in range(len(text))]
        return replace(self, words=words)

    @cached_property
    def values(self) -> set[str]:
        return {" ".join(words) for words in self.words}

    @cached_property
    def typical_words(self) -> float:
        return float(np.median([len(words) for words in self.words] or [0]))

    @cached_property
    def share_with_digits(self) -> float:
        return self.share(lambda words: re.search(r"\d", "".join(words)))

    @cached_property
    def numbers(self) -> Floats:
        """Each row's number, the number of its month or the year of its date; else NaN."""
        if self.reading.kind == "date":
            days = [parsing.parse_date(text, self.reading.day_first) for text in self.texts]
            return np.array([day.year if day else np.nan for day in days], float)
        return np.array([parsing.parse_date_part(text) for text in self.texts], float)
