"""What a merge and its undoing do to the task."""

import pytest

from tests.merge_helpers import column, contents, merge, people, preview, undo
from tests.sql_helpers import (
    assert_consistent,
    entities,
    finish,
    load_restaurants,
    match,
    notices_of,
    refused,
    rows,
    value,
)

__all__ = ["people"]

CANDIDATES = "SELECT left_id, right_id, log_odds, features FROM zeroer.candidates ORDER BY 1, 2"
VERDICTS = "SELECT left_id, right_id, is_match, in_force FROM zeroer.verdicts ORDER BY 1, 2"


@pytest.fixture
def venues(db):
    load_restaurants(db, 60)
    db.execute("""CREATE TABLE venues AS TABLE guide;
                  INSERT INTO venues SELECT 100000 + id, name, address, city, phone FROM reviews""")
    match(db, """'venues', options => '{"same_if_equal": ["phone"]}'""")
    return db


def test_the_result_loses_the_removed_rows_and_gets_them_back(venues):
    venues.execute(
        "SELECT zeroer.decide(task, left_id, right_id, probability < 0.5) "
        "FROM (SELECT * FROM zeroer.review LIMIT 3) doubtful"
    )
    before = entities(venues, "venues"), rows(venues, CANDIDATES), rows(venues, VERDICTS)
    merged = [row for row in merge(venues, task="venues") if row.merge_id]
    assert len(merged) > 5
    assert_consistent(venues, "venues")
    left = entities(venues, "venues")
    assert sorted(left) == column(venues, "SELECT id FROM venues ORDER BY 1")
    assert all(left[int(row.survivor_id)] == row.entity_id for row in merged)

    undo(venues, f"entity_id => {merged[0].entity_id}")
    assert_consistent(venues, "venues")
    undo(venues)
    assert_consistent(venues, "venues")
    assert (entities(venues, "venues"), rows(venues, CANDIDATES), rows(venues, VERDICTS)) == before
    finish(venues, "zeroer.refresh('venues')")
    assert value(venues, "SELECT scored_rows FROM zeroer.runs WHERE kind = 'refresh'") == 0


@pytest.mark.parametrize("routine", ["refresh", "run"])
def test_a_merge_can_be_undone_after_later_runs(venues, routine):
    before = contents(venues)
    merged = [row for row in merge(venues, task="venues") if row.merge_id]
    finish(venues, f"zeroer.{routine}('venues')")
    undo(venues)
    assert contents(venues) == before
    assert_consistent(venues, "venues")
    now = entities(venues, "venues")
    assert all(len({now[int(key)] for key in row.record_ids}) == 1 for row in merged)
    finish(venues, "zeroer.refresh('venues')")
    assert_consistent(venues, "venues")
    assert entities(venues, "venues").keys() == now.keys()


def test_only_entities_above_the_bound_are_taken_unless_they_are_named(people):
    # No table gives a chosen probability, so the matches of two verdicts are weakened by hand.
    people.execute("""DELETE FROM zeroer._amendment WHERE left_id = '1';
                      UPDATE zeroer._match SET fixed_log_odds = 65536 WHERE left_id = '1'""")

    def actions(arguments=""):
        return [row.action for row in preview(people, arguments)]

    assert (
        preview(people)[0].reason
        == "it rests on a match of probability 0.731, which is not above 0.9"
    )
    assert actions() == actions("min_probability => 1") == ["skip", "merge"]
    assert actions("min_probability => 0.7") == ["merge", "merge"]
    assert actions("entity_ids => '{1}'") == ["merge"]
    assert actions("entity_ids => '{1}', min_probability => 0.8") == ["skip"]

    people.execute("UPDATE zeroer._run SET trust = 'low'")
    refused(people, "SELECT zeroer.merge_entities('people', true)", "55000", "trust")
    assert [row.merge_id for row in merge(people, "allow_low_trust => true")] == [None, 1]


def test_a_survivor_stays_apart_from_what_its_removed_row_differed_from(people):
    people.execute(
        "SELECT zeroer.decide('people', 2, other, false) FROM generate_series(4, 5) other"
    )
    before = rows(people, VERDICTS)
    in_force = (
        "SELECT left_id || right_id FROM zeroer.verdicts WHERE in_force AND NOT is_match ORDER BY 1"
    )
    merge(people)
    assert column(people, in_force) == ["13", "15"]
    finish(people, "zeroer.run('people')")
    warnings = value(people, "SELECT warnings FROM zeroer.runs ORDER BY run_id DESC")
    assert not any("verdicts" in warning for warning in warnings)
    undo(people, "entity_id => 1")
    assert column(people, in_force) == ["23", "25"]
    undo(people)
    assert rows(people, VERDICTS) == before


def test_changes_has_a_row_for_each_record_that_goes_or_returns(people):
    query = """SELECT record_id, old_entity_id, new_entity_id FROM zeroer.changes
               WHERE change_id > %s ORDER BY new_entity_id NULLS FIRST, record_id"""
    last = value(people, "SELECT max(change_id) FROM zeroer.changes")
    merge(people)
    undo(people)
    assert rows(people, query, last) == [
        ("2", 1, None),
        ("4", 3, None),
        ("2", None, 1),
        ("4", None, 3),
    ]


def test_merged_rows_do_not_count_as_lost(people):
    people.execute("""SELECT zeroer.create_task('people', blocking => 'false',
                                                options => '{"max_lost_share": 0.1}')""")
    merge(people)
    run_id = value(people, "SELECT zeroer.run_scheduled('people')")
    assert value(people, "SELECT error FROM zeroer.runs WHERE run_id = %s", run_id) is None


def test_a_merge_keeps_what_the_verdicts_on_its_rows_taught(venues):
    taught = "SELECT count(*) FROM zeroer._example"
    venues.execute(
        "SELECT zeroer.decide(task, left_id, right_id, true, 'teach') FROM zeroer.matches LIMIT 5"
    )
    heard = notices_of(venues)
    preview(venues, task="venues")
    assert "have taught nothing yet" in heard[0]
    finish(venues, "zeroer.learn('venues')")
    examples = value(venues, taught)
    merge(venues, task="venues")
    finish(venues, "zeroer.run('venues')")
    assert value(venues, taught) == examples == 5


def test_forgetting_a_removed_record_takes_its_words_from_the_index(venues):
    size = "SELECT sum(length(data)) FROM zeroer._index_shard"
    merge(venues, task="venues")
    before = value(venues, size)
    venues.execute(
        "SELECT zeroer.forget(task, 'left', record_id) FROM zeroer.merged_records LIMIT 1"
    )
    assert value(venues, size) < before
