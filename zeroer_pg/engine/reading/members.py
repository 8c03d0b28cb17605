"""The several values that a record has of one attribute."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.strings import Strings
from zeroer_pg.engine.problem import Ints
from zeroer_pg.engine.reading.values.lists import at_breaks


@dataclass(frozen=True)
class Members:
    codes: Ints  # as a field's, one record's after another's
    starts: Ints  # of each record's, and their end

    def firsts(self) -> Ints:
        """For each record; -1 if it has none."""
        firsts = np.append(self.codes, -1)[self.starts[:-1]]
        return np.where(np.diff(self.starts) > 0, firsts, -1).astype(np.int32)

    def products(self, left: Ints, right: Ints) -> tuple[Ints, Ints, Ints]:
        """Each member of a left record with each of the right one: their pair, and their codes."""
        heights, widths = (self.starts[ends + 1] - self.starts[ends] for ends in (left, right))
        sizes = heights * widths
        pairs = np.repeat(np.arange(len(left)), sizes)
        ones, others = np.divmod(
            np.arange(len(pairs)) - (np.cumsum(sizes) - sizes)[pairs], widths[pairs]
        )
        return (
            pairs,
            self.codes[self.starts[left[pairs]] + ones],
            self.codes[self.starts[right[pairs]] + others],
        )


def set_of_values(lists: Strings) -> tuple[Members, Strings]:
    """The members of each record's list, and their distinct values."""
    every, starts = at_breaks(lists)
    codes, strings = every.distinct()
    return Members(codes, starts), strings
