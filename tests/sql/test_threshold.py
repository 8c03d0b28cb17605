"""The option threshold."""

from collections import Counter

import pytest

from benchmarks.data import people
from tests.sql_helpers import (
    assert_consistent,
    entities,
    finish,
    load_people,
    match,
    matches,
    refused,
    rows,
    value,
)
from zeroer_pg.report import build_report
from zeroer_pg.report.charts import MATCH, probabilities
from zeroer_pg.report.facts import read_facts


def declare(db, link, threshold, name="t", more=""):
    """A cut that is a little off leaves many pairs in doubt."""
    options = f"""'{{"threshold": {threshold} {more}}}'"""
    tables = "'people', 'others'" if link else "'people'"
    columns = """'["first_name", "surname", "city"]'"""
    return match(db, f"{tables}, name => '{name}', columns => {columns}, options => {options}")


@pytest.mark.parametrize(("link", "more"), [(False, ""), (True, ""), (True, ', "method": "paper"')])
def test_a_stricter_threshold_keeps_the_surer_matches_and_every_probability(db, link, more):
    load_people(db, people(300, link=link))
    usual = matches(db, declare(db, link, 0.5, "usual", more))
    threshold = min(round(sorted(p for *_, p in usual)[len(usual) // 4], 6), 0.999999)
    strict = matches(db, declare(db, link, threshold, "t", more))
    assert strict == [m for m in usual if m[2] > threshold] and 0 < len(strict) < len(usual)
    assert_consistent(db, "t")
    golden = value(db, "SELECT count(*) FROM zeroer.golden_records('t')")
    assert golden == len(set(entities(db, "t").values()))


def test_a_lenient_threshold_adds_matches_within_the_cardinality(db):
    load_people(db, people(300, link=True))
    more = ', "cardinality": "one_to_one", "epsilon": 0.95'
    usual = matches(db, declare(db, True, 0.5, "usual", more))
    lenient = matches(db, declare(db, True, 0.02, "t", more))
    assert len(lenient) > len(usual) and min(p for *_, p in lenient) < 0.4
    assert all(max(Counter(m[side] for m in lenient).values()) == 1 for side in (0, 1))
    assert_consistent(db, "t")


@pytest.mark.parametrize("link", [False, True])
@pytest.mark.parametrize("threshold", [0.05, 0.95])
def test_refreshes_and_verdicts_follow_the_threshold(db, link, threshold):
    load_people(db, people(300, link=link))
    db.execute("CREATE TABLE later AS SELECT * FROM people WHERE id % 3 = 0")
    db.execute("DELETE FROM people WHERE id % 3 = 0")
    declare(db, link, threshold)
    db.execute("INSERT INTO people SELECT * FROM later")
    finish(db, "zeroer.refresh('t')")
    assert_consistent(db, "t")
    before = matches(db, "t")
    between = rows(
        db,
        """SELECT left_id, right_id FROM zeroer.candidates
           WHERE probability BETWEEN 0.05 AND 0.95 AND (probability > 0.5) = %s LIMIT 3""",
        threshold > 0.5,
    )
    assert between
    for pair in between:
        for verdict in (True, False, None):
            db.execute("SELECT zeroer.decide('t', %s::text, %s::text, %s)", [*pair, verdict])
            assert_consistent(db, "t")
    assert [m[:2] for m in matches(db, "t")] == [m[:2] for m in before]


@pytest.mark.parametrize("threshold", ["0", "1", "90", '"high"'])
def test_a_threshold_is_a_probability(db, threshold):
    db.execute("CREATE TABLE t (id integer, name text)")
    call = f"""SELECT zeroer_match('t', options => '{{"threshold": {threshold}}}')"""
    refused(db, call, "22023", "threshold")


def test_the_report_counts_each_pair_on_its_side_of_the_threshold(db, dsn):
    load_people(db, people(300))
    declare(db, False, 0.93)
    bars = [bar for bars in probabilities(read_facts(dsn, "t").result).bins for bar in bars]
    found = len(matches(db, "t"))
    assert sum(bar.value for bar in bars if bar.kind == MATCH) == found
    assert sum(bar.value for bar in bars) == pytest.approx(
        value(db, "SELECT count(*) FROM zeroer.candidates"), abs=len(bars)
    )
    assert "<html" in build_report(dsn, "t")
