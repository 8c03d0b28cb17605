"""zeroer.match_tables."""

from itertools import combinations

import pytest

from tests.sql_helpers import finish, new_role, notices_of, refused, rows, value
from zeroer_pg.synthetic.restaurants import generate

CALL = "zeroer.match_tables('{crm, shop, billing}')"
TASK = "crm_shop_billing"


def load(db, billing="name text, address text, city text, phone text"):
    """Three lists of restaurants whose keys overlap. Returns the true pairs."""
    data = generate(80)
    db.execute(
        f"""CREATE TABLE crm (id integer PRIMARY KEY, name text, address text, city text,
                              phone text, created timestamptz DEFAULT now());
            CREATE TABLE shop ("Shop No" integer PRIMARY KEY, "Name" text, "Address" text,
                               "City" varchar(80), "Phone" text);
            CREATE TABLE billing (id text PRIMARY KEY, {billing})"""
    )
    billed = [(f'b,"{id}"', name.upper(), *rest) for id, name, *rest in data.left[::2]]
    for table, content in [("crm", data.left), ("shop", data.right), ("billing", billed)]:
        insert = f"INSERT INTO {table} VALUES (%s, %s, %s, %s, %s)"
        db.cursor().executemany(insert, [row[:5] for row in content])
    groups = {id: {("crm", str(id))} for id, *_ in data.left}
    for id, *_ in data.left[::2]:
        groups[id].add(("billing", f'b,"{id}"'))
    for left, right in data.truth:
        groups[left].add(("shop", str(right)))
    return {pair for group in groups.values() for pair in combinations(sorted(group), 2)}


def f1(db, truth, task=TASK):
    query = """SELECT left_source_table, left_source_key, right_source_table, right_source_key
               FROM zeroer.matches WHERE task = %s"""
    found = {tuple(sorted([row[:2], row[2:]])) for row in rows(db, query, task)}
    return 2 * len(found & truth) / (len(found) + len(truth))


def entities(db):
    query = "SELECT source_table, source_key, entity_id FROM zeroer.entities WHERE task = %s"
    return {row[:2]: row[2] for row in rows(db, query, TASK)}


def view_columns(db, task=TASK):
    return [column.name for column in db.execute(f"TABLE {task}_stacked").description][2:]


def test_results_name_each_table_and_its_own_key(db):
    with new_role(db, "analyst") as user:
        truth = load(user)
        assert finish(user, CALL) == TASK
        assert f1(user, truth) > 0.9
        keys = """SELECT 'crm', id::text FROM crm UNION SELECT 'shop', "Shop No"::text FROM shop
                  UNION SELECT 'billing', id FROM billing"""
        assert set(entities(user)) == set(rows(user, keys))
        assert view_columns(user) == ["name", "address", "city", "phone"]
        sources = "SELECT source_column, source_count FROM zeroer.tasks"
        assert rows(user, sources) == [("source_table", 3)]

        user.execute(
            "INSERT INTO billing SELECT 'new', name, address, city, phone FROM crm LIMIT 1"
        )
        finish(user, f"zeroer.refresh('{TASK}')")
        assert ("billing", "new") in rows(
            user, "SELECT source_table, source_key FROM zeroer.changes"
        )
        refused(user, f"SELECT zeroer.merge_entities('{TASK}')", "0A000", "rows of one table")
        user.execute(f"SELECT zeroer.drop_task('{TASK}'); DROP TABLE crm")


@pytest.mark.parametrize("execution", ["auto", "worker"])
def test_columns_of_other_names_are_paired_by_their_content(db, execution):
    truth, heard = load(db, "c1 text, c2 text, c3 text, c4 text"), notices_of(db)
    finish(db, CALL.replace(")", f""", options => '{{"execution": "{execution}"}}')"""))
    assert view_columns(db) == ["name", "address", "city", "phone"]
    assert "billing.c1 as name" in heard[0] and f1(db, truth) > 0.9
    assert value(db, "SELECT count(*) FROM zeroer.tasks") == 1


@pytest.mark.plpython
@pytest.mark.parametrize("order", ["a, b, c", "b, a, c"])
def test_a_name_in_two_columns_meets_a_name_in_one(db, order):
    db.execute(
        """CREATE TABLE a AS
           SELECT row_number() OVER () AS id, first_name, last_name
           FROM unnest('{Anna,John,Maria,Peter,Laura,David}'::text[]) first_name,
                unnest('{Smith,Miller,Garcia,Brown,Novak,Okafor}'::text[]) last_name;
           CREATE TABLE b AS SELECT id, first_name || ' ' || last_name AS full_name FROM a;
           CREATE TABLE c AS TABLE a"""
    )
    task = finish(db, f"zeroer.match_tables('{{{order}}}')")
    assert view_columns(db, task) == ["full_name"]
    assert value(db, f"SELECT count(DISTINCT full_name) FROM {task}_stacked") == 36


def test_it_takes_the_arguments_of_zeroer_match(db):
    truth = load(db, "firm text, street text, city text, phone text")
    finish(
        db,
        """zeroer.match_tables(
               '{crm, shop, billing}', name => 'n', left_key => 'id',
               blocking => 'lower(l.city) = lower(r.city) OR l.city IS NULL OR r.city IS NULL',
               columns => '["phone", ["name", "name", "firm"], ["address", "street"]]',
               options => '{"must_differ": ["source_table"], "execution": "worker"}')""",
    )
    assert view_columns(db, "n") == ["phone", "name", "address", "city"]
    assert "city" not in value(db, "SELECT compared FROM zeroer.tasks")
    assert f1(db, truth, "n") > 0.8


def test_tables_may_be_added_swapped_and_renamed_while_ids_and_verdicts_stay(db):
    load(db)
    finish(db, f"zeroer.match_tables('{{crm, shop}}', name => '{TASK}')")
    db.execute("SELECT zeroer.decide(task, left_id, right_id, false) FROM zeroer.matches LIMIT 1")
    before = entities(db)
    finish(db, f"zeroer.match_tables('{{crm, shop, billing}}', name => '{TASK}')")
    assert sum(entities(db)[record] == id for record, id in before.items()) > 0.9 * len(before)
    for key, ending in [(9001, "crm_old RENAME TO kept"), (9002, None)]:
        db.execute(
            f"""CREATE TABLE crm_new AS TABLE crm; INSERT INTO crm_new VALUES ({key}, 'Xyzzy');
                ALTER TABLE crm RENAME TO crm_old; ALTER TABLE crm_new RENAME TO crm"""
        )
        db.execute(f"ALTER TABLE {ending}" if ending else "DROP TABLE crm_old CASCADE")
        finish(db, f"zeroer.run('{TASK}')")
        assert ("crm", str(key)) in entities(db)
    db.execute("ALTER TABLE shop RENAME TO store")
    finish(db, f"zeroer.run('{TASK}')")
    assert rows(db, "SELECT in_force FROM zeroer.verdicts") == [(True,)]
    db.execute("DROP TABLE store CASCADE")
    refused(db, f"SELECT zeroer.run('{TASK}')", "42P01", "public.shop")


def test_an_export_goes_to_tables_of_other_names(db):
    load(db)
    finish(db, CALL)
    db.execute("SELECT zeroer.decide(task, left_id, right_id, false) FROM zeroer.matches LIMIT 2")
    db.execute("CREATE TABLE zcrm AS TABLE crm")
    name = value(
        db,
        "SELECT zeroer.import_task(zeroer.export_task(%s), tables => '{zcrm, shop, billing}')",
        TASK,
    )
    finish(db, f"zeroer.run('{name}')")
    assert name == "zcrm_shop_billing"
    assert rows(db, "SELECT in_force FROM zeroer.verdicts WHERE task = %s", name) == [(True,)] * 2


def test_bad_arguments_are_refused_and_leave_nothing(db):
    load(db)
    db.execute("CREATE TABLE keyless (name text)")
    for arguments, sqlstate, words in [
        ("'{crm}'", "22023", "at least two"),
        ("NULL", "22023", "at least two"),
        ("'{crm, NULL}'", "42809", "not a table"),
        ("'{crm, shop, crm}'", "22023", "twice"),
        ("'{crm, shop, keyless}'", "42P16", "no key"),
        ("""'{crm, shop}', columns => '["nothing"]'""", "42703", "none of the tables"),
        ("'{crm, shop}', columns => '[1]'", "22023", "columns must be"),
        ("'{crm, shop}', blocking => 'l.nothing'", "42703", "predicate"),
        ("""'{crm, shop}', options => '{"source": "city"}'""", "22023", "source"),
    ]:
        refused(db, f"SELECT zeroer.match_tables({arguments})", sqlstate, words)
    assert rows(db, "SELECT viewname FROM pg_views WHERE schemaname = 'public'") == []
    with new_role(db, "stranger") as stranger:
        refused(stranger, f"SELECT {CALL}", "42501", "permission denied")
