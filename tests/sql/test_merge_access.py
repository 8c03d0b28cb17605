"""Merging under privileges, row security and other transactions."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from tests.merge_helpers import column, declare_people, merge, people, preview, reasons, undo
from tests.sql_helpers import eventually, new_role, notices_of, refused, rows, value

__all__ = ["people"]

APPLY = "SELECT zeroer.merge_entities('people', apply => true)"
SAVED = "SELECT record_id FROM zeroer._readable_saved_row ORDER BY 1"


@pytest.fixture
def clerk(db):
    """The owner of the task `people`, but not of its table."""
    with new_role(db, "clerk") as clerk:
        declare_people(clerk)
        db.execute("ALTER TABLE people OWNER TO postgres")
        db.execute(f"GRANT ALL ON people TO {clerk.info.user}")
        yield clerk


def hide_an_order(db, clerk, action):
    db.execute(f"""
        CREATE TABLE orders (id int, person int REFERENCES people ON DELETE {action});
        INSERT INTO orders VALUES (1, 2), (2, 4);
        ALTER TABLE orders ENABLE ROW LEVEL SECURITY; CREATE POLICY late ON orders USING (id > 1);
        GRANT ALL ON orders TO {clerk.info.user}""")


@pytest.mark.parametrize("action", ["CASCADE", "SET NULL"])
def test_hidden_rows_are_not_lost_to_a_cascade(db, clerk, action):
    hide_an_order(db, clerk, action)
    refused(clerk, APPLY, "42501", "row security may hide rows of public.orders")
    heard = notices_of(clerk)
    preview(clerk)
    assert heard[0].startswith("the merge would be refused")


def test_a_hidden_row_that_restricts_makes_its_entity_be_skipped(db, clerk):
    hide_an_order(db, clerk, "NO ACTION")
    ann, bo = merge(clerk)
    assert "violates foreign key" in ann.reason and bo.action == "merge"
    assert column(db, "SELECT person FROM orders ORDER BY id") == [2, 3]


def test_the_caller_needs_the_rights_on_every_table(db, clerk):
    role = clerk.info.user
    db.execute("CREATE TABLE orders (person int REFERENCES people ON DELETE CASCADE)")
    refused(clerk, APPLY, "42501", "permission denied for public.orders")
    db.execute(f"GRANT SELECT ON orders TO {role}")
    refused(clerk, APPLY, "42501", "permission denied to update public.orders")
    db.execute(f"GRANT UPDATE ON orders TO {role}; REVOKE DELETE ON people FROM {role}")
    refused(clerk, APPLY, "42501", "permission denied to delete from public.people")
    refused(db, APPLY, "42501", "belongs to")


def test_saved_rows_are_as_well_guarded_as_the_table(db, clerk):
    merge(clerk)
    assert column(clerk, SAVED) == ["1", "2", "3", "4"]
    with new_role(db, "reader") as reader:
        assert (
            rows(reader, "TABLE zeroer.merges") == rows(reader, "TABLE zeroer.merged_records") == []
        )
        clerk.execute("SELECT zeroer.share('people', %s)", [reader.info.user])
        assert value(reader, "SELECT count(*) FROM zeroer.merges") == 1
        assert column(reader, SAVED) == []
        for call in ["undo_merge(1)", "purge_merges('people')", "merge_entities('people')"]:
            refused(reader, f"SELECT zeroer.{call}", "42501")
    forged = "INSERT INTO zeroer._new_saved_row VALUES (1, 9, '9', '9', '{}')"
    refused(clerk, forged, "44000", hinted=False)

    db.execute(
        "ALTER TABLE people ENABLE ROW LEVEL SECURITY; CREATE POLICY p ON people USING (id > 2)"
    )
    assert column(clerk, SAVED) == ["3", "4"]
    refused(clerk, "SELECT zeroer.undo_merge(1)", "55000", "hidden from you")
    assert undo(clerk, "entity_id => 3") == 1
    db.execute("ALTER TABLE people DISABLE ROW LEVEL SECURITY")
    db.execute(f"REVOKE SELECT ON people FROM {clerk.info.user}")
    assert column(clerk, SAVED) == []
    refused(clerk, "SELECT zeroer.undo_merge(1)", "42501")


def test_forget_and_purge_reach_the_saved_rows(people):
    stored = "SELECT before::text FROM zeroer._saved_row"
    merge(people)
    assert value(people, "SELECT zeroer.forget('people', 'left', 2)")
    assert not any("Ann" in text for text in column(people, stored))
    assert column(people, "SELECT record_id FROM zeroer.merged_records") == ["4"]

    drop = "SELECT zeroer.drop_task('people', discard_verdicts => true)"
    refused(people, drop, "2BP01", "the only copy")
    assert value(people, "SELECT zeroer.purge_merges('people', older_than => '1 day')") == 0
    assert value(people, "SELECT zeroer.purge_merges('people')") == 1
    assert column(people, stored) == []
    assert column(people, "SELECT status FROM zeroer.merges") == ["purged"]
    refused(people, "SELECT zeroer.undo_merge(1)", "55000", "purged")
    people.execute(drop)
    assert (
        rows(people, "SELECT FROM zeroer._merge UNION ALL SELECT FROM zeroer._merged_record") == []
    )


def waits(db, other):
    query = "SELECT cardinality(pg_blocking_pids(%s)) > 0"
    return eventually(lambda: value(db, query, other.info.backend_pid))


@pytest.mark.parametrize("constraint", ["REFERENCES people ON DELETE CASCADE", ""])
def test_a_row_that_is_being_inserted_is_waited_for_and_repointed(people, dsn, constraint):
    people.execute(f"CREATE TABLE orders (person int {constraint})")
    with psycopg.connect(dsn, autocommit=True) as merger, ThreadPoolExecutor() as pool:
        with people.transaction():
            people.execute("INSERT INTO orders VALUES (2)")
            merging = pool.submit(merge, merger, """extra_references => '["orders.person"]'""")
            waits(people, merger)
        assert reasons(merging.result()) == [None, None]
    assert column(people, "TABLE orders") == [1]


def test_an_edit_in_progress_is_waited_for_and_its_entity_skipped(people, dsn):
    with psycopg.connect(dsn, autocommit=True) as merger, ThreadPoolExecutor() as pool:
        with people.transaction():
            people.execute("UPDATE people SET name = 'Di' WHERE id = 2")
            merging = pool.submit(merge, merger)
            waits(people, merger)
        assert reasons(merging.result()) == ["row 2 has changed since the run", None]


def test_an_old_snapshot_or_an_unfinished_run_is_refused(people):
    with people.transaction(force_rollback=True):
        people.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
        refused(people, APPLY, "25001", "READ COMMITTED")
    people.execute("""SELECT zeroer_match('people', options => '{"execution": "worker"}')""")
    refused(people, APPLY, "55006", "has not finished")
