"""What a merge and its undoing do to the user's tables."""

import pytest

from tests.merge_helpers import column, contents, merge, people, preview, reasons, undo
from tests.sql_helpers import match, notices_of, refused, rows, value

__all__ = ["people"]

ORDERS = """
    CREATE TABLE orders (id int PRIMARY KEY, person int REFERENCES people ON DELETE CASCADE);
    INSERT INTO orders VALUES (10, 1), (20, 2), (40, 4), (50, 5)"""
UNDO = "SELECT zeroer.undo_merge(max(merge_id)) FROM zeroer.merges"


def test_a_preview_shows_what_the_merge_then_does_and_undo_takes_back(people):
    people.execute(ORDERS)
    before = contents(people)
    with people.transaction():
        people.execute("SET TRANSACTION READ ONLY")
        shown = preview(people)
    assert [(row.action, row.survivor_id, row.record_ids, row.repointed) for row in shown] == [
        ("merge", "1", ["1", "2"], {"public.orders": 1}),
        ("merge", "3", ["3", "4"], {"public.orders": 1}),
    ]
    assert shown[0].changes == {
        "name": {"from": "Ann Lee", "to": "Ann B. Lee"},
        "email": {"from": None, "to": "ann@example.com"},
    }

    assert merge(people) == [row._replace(merge_id=1) for row in shown]
    assert rows(people, "SELECT * FROM people WHERE id < 3") == [
        (1, "Ann B. Lee", "ann@example.com", "111")
    ]
    assert column(people, "SELECT person FROM orders ORDER BY id") == [1, 1, 3, 5]
    listed = "SELECT status, entities, removed_rows, repointed_rows FROM zeroer.merges"
    assert rows(people, listed) == [("merged", 2, 2, 2)]
    assert rows(people, "SELECT record_id, survivor_id FROM zeroer.merged_records ORDER BY 1") == [
        ("2", "1"),
        ("4", "3"),
    ]
    assert merge(people) == []

    assert undo(people, "entity_id => 3") == 1
    assert column(people, "SELECT person FROM orders ORDER BY id") == [1, 1, 4, 5]
    assert undo(people) == 1
    assert contents(people) == before
    assert rows(people, listed) == [("undone", 2, 2, 2)]
    refused(people, UNDO, "55000", "undone already")


def test_the_merge_follows_the_option_survivorship(people):
    people.execute("""
        ALTER TABLE people ADD points numeric(6, 2), ADD tags text[], ADD shout text
            GENERATED ALWAYS AS (upper(name)) STORED, ADD token uuid DEFAULT gen_random_uuid();
        UPDATE people SET points = id, tags = ARRAY['all', 'no' || id];
        SELECT zeroer.create_task('people', options => '{"survivorship": {"survivor": "id DESC",
            "columns": {"points": "sum", "tags": "all", "name": "all"}}}')""")
    token = value(people, "SELECT token FROM people WHERE id = 2")
    merge(people)
    assert rows(people, "SELECT id, shout, points, tags, token FROM people WHERE id < 3") == [
        (2, "ANN B. LEE; ANN LEE", 3, ["all", "no2", "no1"], token)
    ]


@pytest.mark.parametrize(
    "index",
    [
        "(person, topic)",
        "(lower(topic), person) WHERE topic <> 'spam'",
        "(person, topic, cancelled) NULLS NOT DISTINCT",
    ],
)
def test_an_entity_whose_references_would_collide_is_skipped(people, index):
    people.execute(f"""
        CREATE TABLE follows (person int REFERENCES people ON DELETE CASCADE, topic text,
                              cancelled date);
        CREATE UNIQUE INDEX once ON follows {index};
        INSERT INTO follows VALUES (1, 'news'), (2, 'news'), (3, 'news'), (4, 'art')""")
    expected = ["rows of public.follows would collide in the unique index once", None]
    assert reasons(preview(people)) == reasons(merge(people)) == expected
    assert column(people, "SELECT person FROM follows ORDER BY 1") == [1, 2, 3, 3]


def test_checks_and_the_survivors_own_unique_columns_are_foreseen(people):
    people.execute("""
        CREATE TABLE pairs (one int REFERENCES people, other int REFERENCES people,
                            CONSTRAINT differ CHECK (one <> other));
        INSERT INTO pairs VALUES (3, 4);
        CREATE UNIQUE INDEX same ON people (name, phone) WHERE id NOT IN (3, 4);
        INSERT INTO people VALUES (6, 'Ann B. Lee', NULL, '111')""")
    assert reasons(preview(people)) == [
        "rows of public.people would collide in the unique index same",
        "a row of public.pairs would break the check differ",
    ]
    assert {row.merge_id for row in merge(people)} == {None}
    assert rows(people, "SELECT FROM zeroer.merges") == []


@pytest.mark.parametrize(
    ("trigger", "words"),
    [
        ("BEFORE UPDATE ON orders FOR EACH ROW WHEN (OLD.id = 20) {}(skip)", "being repointed"),
        ("BEFORE UPDATE ON orders FOR EACH ROW WHEN (OLD.id = 20) {}(keep)", "being repointed"),
        ("BEFORE DELETE ON people FOR EACH ROW WHEN (OLD.id = 2) {}(skip)", "people_email_key"),
        ("BEFORE UPDATE ON people FOR EACH ROW WHEN (OLD.id = 1) {}(skip)", "deleted or changed"),
        ("AFTER UPDATE ON orders FOR EACH ROW WHEN (OLD.id = 20) {}(fail)", "is closed"),
        (
            "AFTER UPDATE ON orders INITIALLY DEFERRED FOR EACH ROW WHEN (OLD.id = 20) {}(fail)",
            "closed",
        ),
    ],
)
def test_an_entity_that_a_trigger_refuses_is_skipped_whole(people, trigger, words):
    people.execute(f"""{ORDERS};
        CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF TG_ARGV[0] = 'fail' THEN RAISE 'order % is closed', OLD.id; END IF;
            RETURN CASE WHEN TG_ARGV[0] = 'keep' THEN OLD END;
        END $$;
        CREATE {"CONSTRAINT" * ("DEFERRED" in trigger)} TRIGGER meddle
        {trigger.format("EXECUTE FUNCTION meddle")}""")
    ann, bo = merge(people)
    assert (ann.action, words in ann.reason, bo.action) == ("skip", True, "merge"), ann.reason
    assert column(people, "SELECT person FROM orders ORDER BY id") == [1, 2, 3, 5]
    assert value(people, "SELECT name FROM people WHERE id = 1") == "Ann Lee"


def test_triggers_have_the_callers_settings_and_their_stamps_are_undone(people):
    people.execute("""
        CREATE TABLE log (zone text);
        ALTER TABLE people ADD added timestamptz;
        UPDATE people SET added = '2020-01-01 12:00+00';
        CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            INSERT INTO log VALUES (current_setting('TimeZone'));
            IF TG_OP = 'INSERT' THEN NEW.added := now(); END IF;
            RETURN NEW;
        END $$;
        CREATE TRIGGER stamp BEFORE INSERT OR UPDATE ON people
        FOR EACH ROW EXECUTE FUNCTION stamp();
        SET TimeZone = 'Asia/Tokyo'""")
    before = contents(people)["people"]
    merge(people)
    undo(people)
    assert contents(people)["people"] == before
    assert set(column(people, "SELECT zone FROM log")) == {"Asia/Tokyo"}


def test_a_row_never_comes_to_refer_to_itself(people):
    people.execute("""
        ALTER TABLE people ADD boss int REFERENCES people ON DELETE CASCADE CHECK (boss <> id);
        UPDATE people SET boss = (ARRAY[2, 4, 4, NULL, 2])[id]""")
    before = contents(people)
    assert reasons(merge(people)) == [None, None]
    assert rows(people, "SELECT id, boss FROM people ORDER BY 1") == [(1, 3), (3, None), (5, 1)]
    undo(people, "entity_id => 3")
    undo(people)
    assert contents(people) == before


def test_references_to_another_unique_column_keep_it(people):
    people.execute("""
        CREATE TABLE logins (email text REFERENCES people (email) ON DELETE CASCADE);
        INSERT INTO logins VALUES ('ann@example.com'), ('bo@example.com')""")
    ann, bo = merge(people)
    assert "where the survivor has NULL" in ann.reason and bo.action == "merge"
    assert value(people, "SELECT count(*) FROM logins") == 2


def test_references_without_a_constraint_are_repointed_when_named(people):
    people.execute("""
        CREATE TABLE notes (kind text, owner text); CREATE TABLE "Calls" ("Who" bigint);
        INSERT INTO notes VALUES ('person', '2'), ('shop', '2'); INSERT INTO "Calls" VALUES (4)""")
    before = contents(people)
    named = """'["\\"Calls\\".Who",
                 {"table": "notes", "columns": ["owner"], "where": {"kind": "person"}}]'"""
    merge(people, f"extra_references => {named}")
    assert rows(people, "SELECT * FROM notes ORDER BY 1") == [("person", "1"), ("shop", "2")]
    assert value(people, 'TABLE "Calls"') == 3
    undo(people)
    assert contents(people) == before
    for named, sqlstate in [
        ('["notes"]', "22023"),
        ('["nothing.owner"]', "42P01"),
        ('["notes.nothing"]', "42703"),
        ('[{"table": "notes", "columns": ["owner"], "to": ["name"]}]', "42830"),
    ]:
        call = f"SELECT zeroer.merge_entities('people', extra_references => '{named}')"
        refused(people, call, sqlstate, hinted=False)


def test_rows_move_between_partitions_with_what_refers_to_them(people):
    people.execute("""
        CREATE TABLE orders (person int REFERENCES people ON DELETE CASCADE, n int,
                             PRIMARY KEY (person, n)) PARTITION BY LIST (person);
        CREATE TABLE odd PARTITION OF orders FOR VALUES IN (1, 3);
        CREATE TABLE even PARTITION OF orders DEFAULT;
        CREATE TABLE lines (person int, n int, FOREIGN KEY (person, n) REFERENCES orders
                                               ON DELETE CASCADE);
        INSERT INTO orders VALUES (1, 1), (2, 2), (4, 1); INSERT INTO lines TABLE orders""")
    before = contents(people)
    assert reasons(merge(people)) == [None, None]
    for table in ("odd", "lines"):
        assert rows(people, f"TABLE {table} ORDER BY 1, 2") == [(1, 1), (1, 2), (3, 1)]
    undo(people)
    assert contents(people) == before


def test_a_row_that_would_leave_its_partition_takes_nothing_with_it(people):
    """To a key on one partition, a row that moves to another is deleted."""
    people.execute(
        """CREATE TABLE orders (id int, person int REFERENCES people) PARTITION BY LIST (person);
           CREATE TABLE firsts PARTITION OF orders FOR VALUES IN (1);
           CREATE TABLE others PARTITION OF orders (UNIQUE (id)) DEFAULT;
           CREATE TABLE lines (order_id int REFERENCES others (id) ON DELETE CASCADE);
           INSERT INTO orders VALUES (7, 2); INSERT INTO lines VALUES (7)"""
    )
    refused(people, "SELECT zeroer.merge_entities('people', true)", "0A000", "one partition")
    people.execute("""ALTER TABLE lines DROP CONSTRAINT lines_order_id_fkey,
                                        ADD FOREIGN KEY (order_id) REFERENCES others (id)""")
    assert [row.action for row in merge(people)] == ["skip", "merge"]
    assert column(people, "TABLE lines") == [7]


def test_a_key_to_a_parent_by_inheritance_does_not_refer_to_its_heir(people):
    people.execute(
        """CREATE TABLE parties (id int PRIMARY KEY); INSERT INTO parties VALUES (1), (2);
           ALTER TABLE people INHERIT parties;
           CREATE TABLE bills (party int REFERENCES parties); INSERT INTO bills VALUES (2)"""
    )
    assert reasons(merge(people)) == [None, None]
    assert column(people, "TABLE bills") == [2]


@pytest.mark.parametrize(
    ("key", "referring", "ids", "outcome"),
    [
        ("char(4)", "text", ("a", "b", "c"), ("merge", "a")),
        ("numeric", "numeric(6)", ("1", "2", "3"), ("merge", "a")),
        ("numeric", "numeric(4, 1)", ("1.04", "2.0", "1.0"), ("skip", "b")),
        ("timestamp", "date", ("2020-01-01 10:00", "2020-01-02", "2020-01-01"), ("skip", "b")),
    ],
)
def test_a_reference_of_another_type_leads_to_the_survivor_or_stays(
    db, key, referring, ids, outcome
):
    survivor, removed, third = (f"'{id}'::{key}" for id in ids)
    db.execute(
        f"""CREATE TABLE people (id {key} PRIMARY KEY, name text);
            INSERT INTO people VALUES ({survivor}, 'a'), ({removed}, 'b'), ({third}, 'c');
            CREATE TABLE notes AS SELECT {removed}::{referring} AS person;
            ALTER TABLE notes ADD FOREIGN KEY (person) REFERENCES people"""
    )
    match(db, "'people', blocking => 'false'")
    db.execute(f"SELECT zeroer.decide('people', {survivor}, {removed}, true)")
    (merged,) = merge(db, "order_by => 'name'")
    name = value(db, "SELECT name FROM notes JOIN people ON id = person")
    assert (merged.action, name) == outcome


def test_a_column_that_two_foreign_keys_share_is_not_changed(db):
    db.execute("""
        CREATE TABLE people (shop int, id int, name text, PRIMARY KEY (shop, id));
        CREATE TABLE goods (shop int, id int, PRIMARY KEY (shop, id));
        CREATE TABLE sales (shop int, person int, good int,
            FOREIGN KEY (shop, person) REFERENCES people,
            FOREIGN KEY (shop, good) REFERENCES goods);
        INSERT INTO people VALUES (1, 1, 'Ann'), (2, 1, 'Ann'), (1, 2, 'Bo'), (1, 3, 'Bo');
        INSERT INTO goods VALUES (1, 7), (2, 7); INSERT INTO sales VALUES (2, 1, 7), (1, 3, 7)""")
    match(db, "'people', blocking => 'false'")
    db.execute("""SELECT zeroer.decide('people', '(1,1)', '(2,1)', true),
                         zeroer.decide('people', '(1,2)', '(1,3)', true)""")
    ann, bo = merge(db)
    assert "would need another shop" in ann.reason and bo.action == "merge"
    assert rows(db, "SELECT * FROM sales ORDER BY 1") == [(1, 2, 7), (2, 1, 7)]


def test_entities_beyond_the_limit_wait_for_the_next_call(people):
    assert [row.action for row in merge(people, "max_entities => 1")] == ["merge", "skip"]
    assert [row.merge_id for row in merge(people, "max_entities => 1")] == [2]


def test_rows_that_changed_since_the_run_are_skipped(people):
    people.execute("UPDATE people SET name = 'Di' WHERE id = 2; DELETE FROM people WHERE id = 4")
    assert reasons(merge(people)) == [
        "row 2 has changed since the run",
        "row 4 is gone, or you may not see or change it",
    ]


def test_undo_refuses_to_overwrite_a_later_edit(people):
    people.execute(ORDERS)
    merge(people)
    for edit, sqlstate, words in [
        ("UPDATE people SET name = 'Ann Ray' WHERE id = 1", "55000", "edited since, in name"),
        ("UPDATE orders SET person = 5 WHERE id = 20", "55000", "repointed in public.orders, 1"),
        ("INSERT INTO people VALUES (2, 'Di')", "55000", "taken the key 2"),
        ("DELETE FROM people WHERE id = 3", "55000", "row 3 is gone"),
        ("ALTER TABLE people DROP phone", "55000", 'the column "phone"'),
        ("ALTER TABLE orders RENAME TO sales", "55000", "dropped or renamed"),
        ("CREATE UNIQUE INDEX ON people (name)", "23505", "cannot undo merge 1"),
    ]:
        with people.transaction(force_rollback=True):
            people.execute(edit)
            refused(people, UNDO, sqlstate, words)

    people.execute("""UPDATE people SET name = 'Ann Ray', phone = '999' WHERE id = 1;
                      UPDATE orders SET person = 5 WHERE id = 20;
                      INSERT INTO orders VALUES (60, 3)""")
    assert undo(people, "entity_id => 3") == 1
    heard = notices_of(people)
    assert undo(people, "keep_edits => true") == 1
    assert heard == ["rows of public.orders that stay as they are: 1"]
    assert rows(people, "SELECT * FROM people WHERE id < 3 ORDER BY 1") == [
        (1, "Ann Ray", None, "999"),
        (2, "Ann B. Lee", "ann@example.com", None),
    ]
    assert column(people, "SELECT person FROM orders ORDER BY id") == [1, 5, 4, 5, 3]


def test_what_cannot_be_merged_is_refused(people):
    people.execute("""CREATE VIEW seen AS TABLE people; CREATE TABLE others (LIKE people);
                      SELECT zeroer.create_task('people', name => 'unrun')""")
    match(people, "'seen', blocking => 'false'")
    match(people, "'people', 'others', name => 'link'")
    for arguments, sqlstate in [
        ("'nothing'", "42704"),
        ("'unrun'", "55000"),
        ("'seen'", "42809"),
        ("'link'", "0A000"),
        ("'people', min_probability => 90", "22023"),
        ("'people', order_by => 'age'", "42703"),
    ]:
        refused(people, f"SELECT zeroer.merge_entities({arguments})", sqlstate)
    refused(people, "SELECT zeroer.undo_merge(7)", "42704")
    assert reasons(preview(people, "entity_ids => '{5, 77}'")) == [
        "it has only one row",
        "there is no such entity",
    ]
    people.execute("CREATE TABLE heirs (more int) INHERITS (people)")
    refused(people, "SELECT zeroer.merge_entities('people')", "0A000", "inherits")
