"""The column that names each row's source, where one table holds several feeds."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.codes import Hashes, occurrences
from zeroer_pg.engine.problem import Column, Ints, Table
from zeroer_pg.engine.reading.values.columns import RawColumn

MOST_SOURCES = 10_000  # the largest; rows of the others count as of no known source


@dataclass(frozen=True)
class SourceColumn:
    """Sources are numbered in the order of their names' hashes. The next number is for none."""

    name: str
    hashes: Hashes

    @staticmethod
    def of(column: Column) -> "SourceColumn":
        raw = RawColumn.of(column)
        counts = occurrences(raw.codes, len(raw.hashes)) * (raw.spellings.lengths() > 1)
        largest = np.argsort(-counts, kind="stable")[:MOST_SOURCES]
        return SourceColumn(column.name, np.sort(raw.hashes[largest[counts[largest] > 0]]))

    @property
    def count(self) -> int:
        return len(self.hashes)

    def of_rows(self, table: Table) -> Ints:
        raw = RawColumn.of(table.column(self.name))
        places = self.hashes.searchsorted(raw.hashes)
        known = np.append(self.hashes, np.uint64(0))[places] == raw.hashes
        return np.append(np.where(known, places, self.count), self.count)[raw.codes].astype(
            np.int32
        )

    def names(self, table: Table) -> list[tuple[str, int]]:
        """Each source's name and number of rows, in the table from which this was made."""
        raw = RawColumn.of(table.column(self.name))
        places, counts = (
            raw.hashes.searchsorted(self.hashes),
            occurrences(raw.codes, len(raw.hashes)),
        )
        return [(raw.spellings.text(place)[:-1], int(counts[place])) for place in places.tolist()]
