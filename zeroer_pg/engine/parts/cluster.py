"""What a run in parts asks of the processes that do its work."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from zeroer_pg.engine.problem import Ints

Value = TypeVar("Value")
Kept = TypeVar("Kept", covariant=True)


class Held(Generic[Kept]):
    """A value that is on the cluster, or will be. It is freed with its last reference."""


class Cluster(Protocol):
    """A function gets the value of each held argument, also in a list, and must not change it."""

    def hold(self, value: Value) -> Held[Value]: ...

    def run(self, function: Callable[..., Value], *arguments: Any) -> Held[Value]: ...

    def run_and_send(
        self, function: Callable[..., tuple], sendings: int, *arguments: Any
    ) -> tuple[Held[Any], ...]:
        """The function returns a value, and so many lists of parcels, one for each receiver."""

    def shuffle(
        self,
        sent: list[Held[Any]],
        receive: Callable[..., Any],
        arguments: Sequence[tuple],
        sends_on: bool = False,
    ) -> list[Held[Any]]:
        """Calls `receive` for each receiver, with its parcels in their senders' order, and its
        arguments. With `sends_on` that returns parcels in turn. Empties `sent`."""

    def fetch(self, held: Sequence[Held[Value]]) -> Iterator[Value]:
        """In order, and one at a time."""


def places_by_receiver(receivers: Ints, count: int) -> list[Ints]:
    """Ascending for each."""
    ends = np.cumsum(np.bincount(receivers, minlength=count))
    narrow = receivers.astype(np.min_scalar_type(count))  # which NumPy sorts by radix
    return np.split(np.argsort(narrow, kind="stable"), ends[:-1])
