"""F1 as questions are answered from the truth, in rounds of ten. Prints Markdown."""

import argparse
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from typing import Protocol

import numpy as np
import pandas as pd

from benchmarks import database
from benchmarks.data import PUBLIC, Dataset, public
from benchmarks.markdown import print_header, print_row
from zeroer_pg.engine.problem import Flags, Pairs, Settings
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

ROUND = 10


class Pupil(Protocol):
    def f1(self) -> float: ...

    def questions(self) -> Pairs: ...

    def learn(self, pairs: Pairs, answers: Flags) -> None: ...


class InEngine:
    def __init__(self, data: Dataset, epsilon: float | None = None) -> None:
        self.data, self.problem = data, data.problem()
        self.settings = Settings(device="cpu", epsilon=epsilon)
        self.result = resolve(self.problem, self.settings, Runtime())

    def f1(self) -> float:
        return self.data.f1(self.result.matches)

    def questions(self) -> Pairs:
        return self.result.questions[:ROUND]

    def learn(self, pairs: Pairs, answers: Flags) -> None:
        self.problem = replace(
            self.problem,
            asked=self.problem.asked + pairs,
            known_matches=(self.problem.known_matches + pairs[answers]).distinct(),
            known_non_matches=(self.problem.known_non_matches + pairs[~answers]).distinct(),
        )
        self.result = resolve(self.problem, self.settings, Runtime())


class InDatabase:
    def __init__(
        self,
        connection: database.Connection,
        data: Dataset,
        name: str,
        epsilon: float | None = None,
    ) -> None:
        self.connection, self.tables = connection, database.load(connection, data, name)
        self.ids = [pd.Index(t["id"]) for t in (data.left, data.right) if t is not None]
        [(self.task,)] = connection.execute(
            "SELECT zeroer.create_task(%s, %s, "
            "options => jsonb_strip_nulls(jsonb_build_object('epsilon', %s::float8)))",
            [self.tables.left, self.tables.right, epsilon],
        )
        self._finish("SELECT run_id FROM zeroer.run(%s)")

    def f1(self) -> float:
        return float(database.evaluate(self.connection, self.task, self.tables).f1)

    def questions(self) -> Pairs:
        query = "SELECT left_id, right_id FROM zeroer.questions(%s, %s)"
        asked = self.connection.execute(query, [self.task, ROUND]).fetchall()
        return Pairs(*(self.ids[end].get_indexer([p[end] for p in asked]) for end in (0, -1)))

    def learn(self, pairs: Pairs, answers: Flags) -> None:
        query = "SELECT zeroer.decide(%s, %s::text, %s::text, %s)"
        ids = self.ids[0][pairs.left], self.ids[-1][pairs.right]
        for left, right, answer in zip(*ids, answers.tolist(), strict=True):
            self.connection.execute(query, [self.task, left, right, answer])
        self._finish("SELECT run_id FROM zeroer.learn(%s)")

    def _finish(self, query: str) -> None:
        [(run_id,)] = self.connection.execute(query, [self.task])
        self.connection.execute("CALL zeroer.wait(%s)", [run_id])


def in_key_order(data: Dataset) -> Dataset:
    """The rows as the database gives them to the engine."""
    right = None if data.right is None else data.right.sort_values("id")
    return replace(data, left=data.left.sort_values("id"), right=right)


def curve(pupil: Pupil, data: Dataset, with_mistakes: bool, seed: int = 0) -> Iterator[float]:
    """F1 before any answer and after each round. A mistake is one wrong answer in each round."""
    true, rng = data.true_pairs().distinct(), np.random.default_rng(seed)
    while True:
        yield pupil.f1()
        pairs = pupil.questions()
        answers = true.find(pairs) >= 0
        if with_mistakes:
            answers ^= np.arange(len(pairs)) == rng.integers(ROUND)
        pupil.learn(pairs, answers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", default=PUBLIC, help="folders of ZEROER_DATASETS")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--answers", nargs="+", choices=("right", "mistaken"))
    parser.add_argument("--sql", action="store_true", help="go through a temporary database")
    parser.add_argument("--epsilon", type=float, help="start from this cut")
    parser.add_argument("--kept", type=float, help="keep only this share of the true pairs")
    arguments = parser.parse_args()
    try:
        sets = [public(name) for name in arguments.sets]
    except FileNotFoundError as error:
        parser.error(str(error))
    if arguments.kept is not None:
        sets = [data.thinned(arguments.kept, 0.5) for data in sets]

    with ExitStack() as stack:
        connection = stack.enter_context(database.temporary_database()) if arguments.sql else None
        for kind in arguments.answers or ("right", "mistaken"):
            counts = [str(ROUND * done) for done in range(arguments.rounds + 1)]
            print_header(f"Set, {kind} answers", *counts, "Change")
            curves = []
            for seed, data in enumerate(map(in_key_order, sets)):
                pupil: Pupil = (
                    InDatabase(connection, data, f"{kind}_{seed}", arguments.epsilon)
                    if connection
                    else InEngine(data, arguments.epsilon)
                )
                scores = curve(pupil, data, kind == "mistaken", seed)
                curves.append(list(islice(scores, len(counts))))
                _print_curve(data.name, curves[-1])
            _print_curve("Mean", np.mean(curves, axis=0).tolist())


def _print_curve(name: str, scores: list[float]) -> None:
    print_row(name, *(f"{score:.3f}" for score in scores), f"{scores[-1] - scores[0]:+.3f}")


if __name__ == "__main__":
    main()
