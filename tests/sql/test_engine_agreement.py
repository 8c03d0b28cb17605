"""What the engine does for a full run, SQL does for part of a stored result. They must agree."""

import json
import random
from dataclasses import dataclass

import numpy as np
import pytest

from tests.sql_helpers import rows, value
from zeroer_pg.engine import status
from zeroer_pg.engine.deciding.constrained_clustering import keep_rules
from zeroer_pg.engine.deciding.rows import RowPairs, entity_labels, widened, with_several_partners
from zeroer_pg.engine.deciding.rules import Rules
from zeroer_pg.engine.model.sources import Sources
from zeroer_pg.engine.model.transitivity import consistent, exclusive_ends
from zeroer_pg.engine.problem import Column, Pairs, Rule, Settings
from zeroer_pg.engine.verdicts import Verdicts
from zeroer_pg.store.entity_ids import inherited_ids
from zeroer_pg.store.packing import fixed_point

CASES = 40
EXCLUSIVE = ["one_to_one", "one_to_many", "many_to_one"]
KINDS = ["must_agree", "must_differ", "same_if_equal"]


@dataclass
class Case:
    """A few rows, and the model's matches among them. Ids are ordinals."""

    sizes: list
    cardinality: str | None
    declared: str
    kinds: list
    values: list  # for each table, row and rule
    pairs: Pairs
    log_odds: np.ndarray
    former_ids: list

    @staticmethod
    def random(seed, cardinality, is_declared, has_rules):
        chance = random.Random(seed)
        sizes = [chance.randint(2, 7) for _ in range(2)] if cardinality else [chance.randint(3, 10)]
        kinds = sorted(chance.choices(KINDS, k=chance.randint(1, 3))) if has_rules else []
        values = [
            [[chance.choice(["", "", "a", "b", "c"]) for _ in kinds] for _ in range(size)]
            for size in sizes
        ]
        every = [(a, b) for a in range(sizes[0]) for b in range(sizes[-1]) if cardinality or a < b]
        pairs = Pairs(*np.array(every, np.int32).T)
        log_odds, taken = np.full(len(pairs), -5.0), set()
        for place in chance.sample(range(len(pairs)), len(pairs) // 2):
            ends = set(enumerate(end[place] for end in exclusive_ends(pairs, cardinality)))
            if not ends & taken:
                log_odds[place] = chance.randint(1, 6)  # with ties
                taken |= ends
        declared = cardinality if is_declared else "auto"
        former_ids = [chance.randint(1, 5) for _ in range(sum(sizes))]
        return Case(sizes, cardinality, declared, kinds, values, pairs, log_odds, former_ids)

    def rules(self):
        def column(table, rule):
            return Column("", "".join(row[rule] + "\0" for row in table).encode())

        return Rules.of(
            [
                Rule(kind, "", [column(table, rule) for table in self.values])
                for rule, kind in enumerate(self.kinds)
            ],
            self.sizes,
        )


def store(db, run_id, case, log_odds):
    """As a result whose matches no rule or verdict has touched yet."""
    plan = {"options": {"cardinality": case.declared}, "left": {}}
    plan |= {"right": {}} if case.cardinality else {}
    plan |= {"rules": [{"kind": kind} for kind in case.kinds]} if case.kinds else {}
    db.execute("INSERT INTO zeroer._snapshot VALUES (%s, %s)", [run_id, json.dumps(plan)])
    db.execute(
        """INSERT INTO zeroer._result (run_id, task_id, attempt, cardinality, status_log_odds,
                                       last_entity_id) VALUES (%s, 0, 1, %s, %s, 100)""",
        [run_id, case.cardinality, json.dumps(status.shown(0))],
    )
    former_ids, right_side = iter(case.former_ids), "r" if case.cardinality else "l"
    for side, table in zip("lr", case.values, strict=False):
        ids = [str(ordinal) for ordinal in range(len(table))]
        db.execute(
            "INSERT INTO zeroer._record_batch VALUES (%s, %s, 0, %s, %s)",
            [run_id, side, ids, ["\x1f".join(["name", *row]) for row in table]],
        )
        db.cursor().executemany(
            """INSERT INTO zeroer._member (run_id, ordinal, entity_id, side, pairs_side, record_id)
               VALUES (%s, %s, %s, %s, %s, %s)""",
            [(run_id, int(key), next(former_ids), side, right_side, key) for key in ids],
        )
    pairs = zip(case.pairs.left.tolist(), case.pairs.right.tolist(), strict=True)
    db.cursor().executemany(
        "INSERT INTO zeroer._match VALUES (%s, %s, %s, %s, %s, %s)",
        [
            (run_id, right, int(fixed_point(own)), left, right, bool(status.is_required(own)))
            for (left, right), own in zip(pairs, log_odds, strict=True)
            if own > 0
        ],
    )


def assert_reclustering_gives(db, run_id, case, log_odds):
    db.execute(
        """SELECT zeroer._recluster(run_id, array_agg(zeroer._node(side, record_id)), run_id)
           FROM zeroer._member WHERE run_id = %s GROUP BY run_id""",
        [run_id],
    )
    matches = case.pairs[log_odds > 0]
    query = "SELECT left_id::int, right_id::int FROM zeroer._match WHERE run_id = %s ORDER BY 1, 2"
    assert rows(db, query, run_id) == list(zip(matches.left, matches.right, strict=True)), case

    several = with_several_partners(matches)
    query = """SELECT coalesce(widened_cardinality, cardinality) FROM zeroer._result
               WHERE run_id = %s"""
    assert value(db, query, run_id) == widened(case.cardinality, several), case

    query = "SELECT entity_id FROM zeroer._member WHERE run_id = %s ORDER BY side, ordinal"
    ids = np.array(rows(db, query, run_id)).ravel()
    labels = entity_labels(matches, case.sizes)
    assert (np.equal.outer(ids, ids) == np.equal.outer(labels, labels)).all(), case
    inherited = inherited_ids(labels, np.array(case.former_ids))[labels]
    assert np.where(ids > 100, 0, ids).tolist() == inherited.tolist(), case


@pytest.mark.parametrize(
    ("cardinality", "is_declared"),
    [(None, False), ("many_to_many", False), *((c, d) for c in EXCLUSIVE for d in (False, True))],
)
def test_clustering_under_rules(db, cardinality, is_declared):
    overruled_pairs = 0
    for seed in range(CASES):
        case = Case.random(seed, cardinality, is_declared, has_rules=True)
        rules = case.rules()
        equal = rules.equal_pairs(1000)
        scored = RowPairs(case.pairs, case.log_odds.copy(), abridged=False)
        settings = Settings(cardinality=case.declared)
        result, overruled = keep_rules(rules, equal, scored, None, None, cardinality, settings)
        overruled_pairs += len(overruled.pairs)

        case.log_odds[case.pairs.find(equal)] += status.REQUIRED
        store(db, seed, case, case.log_odds)
        assert_reclustering_gives(db, seed, case, result.log_odds)
    assert overruled_pairs > 10


@pytest.mark.parametrize("cardinality", EXCLUSIVE)
def test_a_confirmed_pair_displaces_its_rivals(db, cardinality):
    displaced = 0
    for seed in range(CASES):
        case = Case.random(seed, cardinality, is_declared=False, has_rules=False)
        yes = case.pairs[np.array(sorted(random.Random(seed).sample(range(len(case.pairs)), 2)))]
        records = Pairs(case.pairs.left, case.pairs.right + case.sizes[0])
        held = Verdicts(yes, Pairs.none()).impose(case.pairs, case.log_odds)
        held[held < 0] = status.REJECTED  # SQL knows only the matches
        sources = Sources.of_link(cardinality).among(np.repeat([0, 1], case.sizes))
        decided = consistent(records, held, sources)
        displaced += np.sum((case.log_odds > 0) & (decided < 0))

        store(db, seed, case, case.log_odds)
        db.cursor().executemany(
            "SELECT zeroer._record_verdict(%s, %s, %s, true, false)",
            [
                (seed, str(left), str(right))
                for left, right in zip(yes.left, yes.right, strict=True)
            ],
        )
        assert_reclustering_gives(db, seed, case, decided)
    assert displaced > 10
