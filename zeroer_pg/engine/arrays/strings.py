"""Many strings in two arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from zeroer_pg.engine.arrays.codes import Hashes, factorise
from zeroer_pg.engine.arrays.jit import intrinsic, kernel, prefetch
from zeroer_pg.engine.problem import Ints

Units = NDArray[np.uint16]

SPACE = 32
NO_LIMIT = 1 << 30
UNITS_PER_BATCH = 1 << 20
AHEAD = 24  # strings, which are fetched meanwhile
BLOCK = 32  # units, which are copied at once


@dataclass(frozen=True)
class Strings:
    units: Units  # UTF-16
    offsets: Ints  # string i is units[offsets[i] : offsets[i + 1]]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    def text(self, index: int) -> str:
        units = self.units[self.offsets[index] : self.offsets[index + 1]]
        return units.tobytes().decode("utf-16-le", "replace")

    def decoded(self) -> str:
        """All the strings, one after another."""
        return str(self.units.data, "utf-16-le", "replace")

    def terminated(self) -> str:
        """All the strings, each with a NUL behind it."""
        return str(np.insert(self.units, self.offsets[1:], 0).data, "utf-16-le", "replace")

    def hashes(self) -> Hashes:
        """A 64-bit hash of each string; 0 for the empty one."""
        hashes = np.empty(len(self), np.uint64)
        _hash(self.units, self.offsets, hashes)
        return hashes

    def take(self, indices: Ints) -> "Strings":
        """The strings at these indices; -1 gives the empty string."""
        return self.join(indices[:, None])

    def join(self, indices: Ints, separator: int = SPACE, words: int = NO_LIMIT) -> "Strings":
        """For each row of indices, the first `words` words of each of its strings, joined."""
        flat = np.ascontiguousarray(indices, np.int64).ravel()
        units = np.empty(_joined_length(self.offsets, flat) + BLOCK, np.uint16)
        offsets = np.zeros(len(indices) + 1, np.int64)
        _join(self.units, self.offsets, flat, indices.shape[1], separator, words, units, offsets)
        return Strings(units[: offsets[-1]], offsets)

    def batches(self) -> list["Strings"]:
        """At least one. They share these strings' memory."""
        return [self.part(span) for span in self.batch_spans()]

    def batch_spans(self) -> list[slice]:
        limits = np.arange(UNITS_PER_BATCH, self.offsets[-1], UNITS_PER_BATCH)
        cuts = [0, *np.unique(self.offsets.searchsorted(limits)).tolist(), len(self)]
        return [slice(start, stop) for start, stop in pairwise(cuts)]

    def part(self, span: slice) -> "Strings":
        ends = self.offsets[span.start : span.stop + 1]
        return Strings(self.units[ends[0] : ends[-1]], ends - ends[0])

    def words(self) -> tuple["Strings", Ints]:
        """Every word of every string, and the index of the string that holds it."""
        inside = self.units > SPACE
        first = inside & np.append(True, ~inside[:-1])
        beginnings = self.offsets[:-1][self.lengths() > 0]
        first[beginnings] = inside[beginnings]
        owners = self.offsets.searchsorted(np.flatnonzero(first), "right") - 1
        units = self.units[inside]
        return Strings(units, np.append(np.flatnonzero(first[inside]), len(units))), owners

    def distinct(self) -> tuple[Ints, "Strings"]:
        """Each string's index among the distinct non-empty ones (or -1), and those strings."""
        codes, examples = factorise(self.hashes())
        return codes, self.take(examples)

    @staticmethod
    def concatenate(parts: Sequence["Strings"]) -> "Strings":
        if len(parts) == 1:
            return parts[0]
        whole = Growing(np.uint16, sum(len(p.units) for p in parts), sum(map(len, parts)))
        for part in parts:
            whole.extend(part.units, part.offsets)
        return Strings(*whole.finished())

    @staticmethod
    def of(texts: Iterable[str]) -> "Strings":
        units = to_units("".join(text + "\0" for text in texts))
        ends = np.flatnonzero(units == 0)
        return Strings(units[units != 0], np.append(0, ends - np.arange(len(ends))))


class Growing:
    """Rows of varying length, collected part by part. Room that is never filled takes no memory."""

    def __init__(self, dtype: DTypeLike, room: int, rows: int) -> None:
        self._items = np.empty(room, dtype)
        self._offsets = np.zeros(rows + 1, np.int64)
        self._rows = 0

    def extend(self, items: NDArray[Any], offsets: Ints) -> None:
        start, rows = self._offsets[self._rows], self._rows + len(offsets) - 1
        self._items[start : start + len(items)] = items
        self._offsets[self._rows : rows + 1] = offsets + start
        self._rows = rows

    def finished(self) -> tuple[NDArray[Any], Ints]:
        self._items.resize(self._offsets[-1], refcheck=False)
        return self._items, self._offsets


def to_units(text: str) -> Units:
    return np.frombuffer(text.encode("utf-16-le", "replace"), np.uint16).copy()


@kernel
def _hash(units: Units, offsets: Ints, hashes: Hashes) -> None:
    for i in range(len(hashes)):
        state = np.uint64(0)
        for position in range(np.uint64(offsets[i]), np.uint64(offsets[i + 1])):
            state = (state + np.uint64(units[position])) * np.uint64(0x9E3779B97F4A7C15)
            state ^= state >> np.uint64(29)
        hashes[i] = state


@kernel
def _joined_length(offsets: Ints, indices: Ints) -> int:
    length = 0
    for index in indices:
        length += offsets[np.uint64(index + 1)] - offsets[np.uint64(max(index, 0))] + 1
    return length


@intrinsic
def _copy_block(_: Any, source: Any, start: Any, target: Any, end: Any) -> Any:
    """`target[end : end + BLOCK] = source[start : start + BLOCK]`, without a loop."""
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(kind: Any, array: Any, index: Any) -> Any:
            return builder.gep(context.make_array(kind)(context, builder, array).data, [index])

        ends = address(target, *arguments[2:]), address(source, *arguments[:2])
        cgutils.raw_memcpy(builder, *ends, cgutils.intp_t(BLOCK), 2)

    return types.void(source, types.intp, target, types.intp), generate


@kernel
def _join(
    units: Units,
    offsets: Ints,
    indices: Ints,
    width: int,
    separator: int,
    words: int,
    joined: Units,
    joined_offsets: Ints,
) -> None:
    end, last = 0, len(indices) - 1
    for row in range(len(joined_offsets) - 1):
        first = end
        for place in range(row * width, (row + 1) * width):
            prefetch(offsets, indices[np.uint64(min(place + 2 * AHEAD, last))])
            later = offsets[np.uint64(max(indices[np.uint64(min(place + AHEAD, last))], 0))]
            prefetch(units, later)
            prefetch(units, later + BLOCK - 1)
            start = offsets[np.uint64(max(indices[np.uint64(place)], 0))]
            length = offsets[np.uint64(indices[np.uint64(place)] + 1)] - start
            joined[np.uint64(end)] = separator
            end += (end > first) & (length > 0)
            if length > BLOCK or 2 * words <= length or start + BLOCK > len(units):
                spaces = 0
                for position in range(np.uint64(start), np.uint64(start + length)):
                    spaces += units[position] == SPACE
                    if spaces == words:
                        break
                    joined[np.uint64(end)] = units[position]
                    end += 1
            else:
                _copy_block(units, start, joined, end)
                end += length
        joined_offsets[row + 1] = end
