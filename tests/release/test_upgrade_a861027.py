"""The same upgrade from the second release, and what only that one could store."""

import json

from tests.release.released import SECOND
from tests.release.test_upgrade import *  # noqa: F403
from tests.release.test_upgrade import last_run, pairs
from tests.sql_helpers import assert_consistent, entities, refused, rows, value

COMMIT = SECOND


def after_each_kind_of_run(db, task):
    yield "upgrade"
    for routine in ("refresh", "run"):
        db.execute(f"SELECT zeroer.{routine}(%s)", [task])
        assert last_run(db, task)[1] == "succeeded"
        assert_consistent(db, task)
        yield routine


def test_a_taught_task_stays_taught(analyst):
    untaught = set(rows(analyst, "TABLE untaught_matches"))
    judged = rows(analyst, "SELECT left_id, right_id FROM zeroer.verdicts WHERE task = 'taught'")
    true = set(map(frozenset, rows(analyst, "TABLE people_truth")))
    learnt = {p for p in pairs(analyst, "taught") - untaught - set(judged) if frozenset(p) in true}
    assert len(learnt) > 10
    record = "SELECT to_jsonb(p) - 'id' FROM people_left p WHERE id = %s"
    lookup = "SELECT record_id FROM zeroer.lookup('taught', %s::text::jsonb) WHERE probability > .5"
    for step in after_each_kind_of_run(analyst, "taught"):
        assert len(learnt & pairs(analyst, "taught")) > 0.8 * len(learnt), step
        found = [
            (left,) in rows(analyst, lookup, json.dumps(value(analyst, record, right)))
            for left, right in sorted(learnt)[:10]
        ]
        assert sum(found) > 5, step

    # Without the answers those pairs are lost, or the above would show nothing.
    analyst.execute("""SELECT zeroer_match('people_left', options => '{"epsilon": 0.99}')""")
    assert len(learnt & pairs(analyst, "people_left")) < 0.5 * len(learnt)


def test_rules_hold_and_a_suspended_verdict_stays_so(analyst):
    in_force = "SELECT left_id, in_force FROM zeroer.verdicts WHERE task = 'ruled' ORDER BY 1"
    twice = """SELECT FROM ruled_entities GROUP BY entity_id
               HAVING count(*) > count(DISTINCT origin)"""
    for step in after_each_kind_of_run(analyst, "ruled"):
        entity = entities(analyst, "ruled")
        assert entity[9001] == entity[9002], step
        assert entity[9003] != entity[9004] == entity[9005], step
        assert entity[9006] != entity[9007], step
        assert rows(analyst, twice) == []
        assert rows(analyst, in_force) == [("9004", True), ("9006", False)]
        refused(analyst, "SELECT zeroer.decide('ruled', 9003, 9004, true)", "23514", "must_agree")

        # The match that a rule left out comes back when the one in its way goes.
        analyst.execute("SELECT zeroer.decide('ruled', 9004, 9005, false)")
        entity = entities(analyst, "ruled")
        assert entity[9004] != entity[9003] == entity[9005], step
        analyst.execute("SELECT zeroer.decide('ruled', 9004, 9005, true)")


def test_an_audit_goes_on_and_entity_views_follow_the_result(analyst):
    waiting = """SELECT left_id, right_id FROM drawn
                 EXCEPT SELECT left_id, right_id FROM zeroer.verdicts WHERE task = 'audited'"""
    asked = rows(analyst, "SELECT left_id, right_id FROM zeroer.questions('audited', 4, 'audit')")
    assert sorted(asked) == sorted(rows(analyst, waiting))
    for pair in asked:
        analyst.execute("SELECT zeroer.decide('audited', %s::text, %s::text, true)", pair)
    shown = """SELECT id, entity_id FROM guide_entities WHERE entity_id IS NOT NULL UNION ALL
               SELECT -id, entity_id FROM review_entities WHERE entity_id IS NOT NULL"""
    for step in after_each_kind_of_run(analyst, "audited"):
        quality = "SELECT answered, lower < upper FROM zeroer.quality('audited')"
        assert rows(analyst, quality) == [(10, True)], step
        assert dict(rows(analyst, shown)) == entities(analyst, "audited"), step
