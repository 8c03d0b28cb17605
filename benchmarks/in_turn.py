"""A run in parts without Dask: each value is pickled, as if it went to another process."""

import pickle
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.parts.cluster import Held
from zeroer_pg.engine.parts.resolve import resolve_in_parts
from zeroer_pg.engine.parts.rows import LargeProblem, Outline, Rows
from zeroer_pg.engine.problem import Pairs, Settings, Table
from zeroer_pg.engine.runtime import Runtime, spans


@dataclass
class Pickled(Held):
    data: bytes


class InTurn:
    def hold(self, value):
        return Pickled(pickle.dumps(value))

    def run(self, function, *arguments):
        return self.hold(function(*map(opened, arguments)))

    def run_and_send(self, function, sendings, *arguments):
        value, *sent = function(*map(opened, arguments))
        assert len(sent) == sendings
        return self.hold(value), *([self.hold(parcel) for parcel in each] for each in sent)

    def shuffle(self, sent, receive, arguments, sends_on=False):
        received = [
            receive(opened(parcels), *map(opened, own))
            for *parcels, own in zip(*sent, arguments, strict=True)
        ]
        sent.clear()
        return [list(map(self.hold, each)) if sends_on else self.hold(each) for each in received]

    def fetch(self, held):
        return map(opened, held)


def opened(argument):
    if isinstance(argument, list):
        return list(map(opened, argument))
    return pickle.loads(argument.data) if isinstance(argument, Pickled) else argument


def as_large(problem, rows_per_part):
    def bare(columns):
        return [replace(column, data=b"") for column in columns]

    left, *right = (Table(bare(table.columns), table.size) for table in problem.tables())
    given = problem.candidates
    outline = Outline(
        replace(
            problem,
            left=left,
            right=right[0] if right else None,
            candidates=None if given is None else Pairs.none(),
            rules=[replace(rule, columns=bare(rule.columns)) for rule in problem.rules],
        ),
        rows_per_part,
    )

    def read():
        for side, table in enumerate(problem.tables()):
            columns = [*table.columns, *(rule.columns[side] for rule in problem.rules)]
            every = np.arange(table.size)
            whole = Rows(side, every, [column.data for column in columns])
            places = [every[span] for span in spans(table.size, rows_per_part)]
            yield from (rows.columns for rows in whole.split(places))

    return LargeProblem(
        outline, read, lambda: (given[span] for span in spans(len(given or ()), 5000))
    )


def in_parts(problem, rows_per_part, settings=None, cluster=None):
    """The resolution, and all its candidates."""
    settings, large = settings or Settings(), as_large(problem, rows_per_part)
    result = resolve_in_parts(large, settings, Runtime(), cluster or InTurn())
    found = [parcel.as_left for parcel in result.stretches()]
    return result, type(found[0]).joined(found)


def matches_of(candidates):
    return candidates.pairs[candidates.log_odds > 0]
