import pytest

from tests.sql_helpers import load_restaurants, match, new_role, refused, rows
from zeroer_pg import Client

ANN = "(1, 'Ann Lee', '111', 'gold', '2020-01-01'), (2, 'Ann B. Lee', '222', NULL, '2024-01-01')"


def join(db, task, *pairs):
    for left, right in pairs:
        db.execute("SELECT zeroer.decide(%s, %s::text, %s::text, true)", [task, left, right])


def golden(db, *arguments, task="people"):
    call = ", ".join(["%s", *arguments])
    return rows(db, f"SELECT size, record FROM zeroer.golden_records({call}) ORDER BY 1 DESC", task)


@pytest.fixture
def people(db):
    """Rows 1 to 4 are one entity, by verdicts."""
    db.execute(f"""
        CREATE TABLE people (id int PRIMARY KEY, name text, phone text, tier text, updated_at date);
        INSERT INTO people VALUES {ANN}, (3, 'Ann Lee', 'N/A', ' ', '2025-01-01'),
            (4, 'Annie', '444', 'tin', NULL), (5, 'Bo Yu', '', 'tin', NULL)""")
    match(db, """'people', columns => '["name", "phone"]', blocking => 'false'""")
    join(db, "people", (1, 2), (1, 3), (1, 4))
    return db


def test_the_newest_real_value_wins_and_a_missing_date_is_not_the_newest(people):
    ann = {"id": 3, "name": "Ann Lee", "phone": "222", "tier": "gold", "updated_at": "2025-01-01"}
    bo = {"id": 5, "name": "Bo Yu", "phone": None, "tier": "tin", "updated_at": None}
    assert golden(people, "'updated_at DESC'", "all_columns => true") == [(4, ann), (1, bo)]
    assert golden(people, "'updated_at DESC NULLS FIRST'", "true")[0][1]["name"] == "Annie"


def test_an_ordering_may_have_several_expressions(people):
    ordering = "$$coalesce(tier, 'a,(') IN ('gold', 'tin') DESC, length(name)$$"
    assert golden(people, ordering, "true")[0][1]["name"] == "Annie"


@pytest.mark.parametrize("task", ["'guide', 'reviews'", "'guide'"])
def test_without_an_ordering_the_rule_is_the_default_one(db, task):
    load_restaurants(db, 100)
    task = match(db, task)
    query = "SELECT * FROM zeroer.golden_records(%s{}) ORDER BY 1"
    default, compared = (rows(db, query.format(more), task) for more in ("", ", false"))
    assert "name" in compared[0][2] and "id" not in compared[0][2]
    assert compared == [
        (entity, size, {name: record[name] for name in compared[0][2]})
        for entity, size, record in default
    ]


def test_a_link_merges_twins_and_namesakes_and_can_trust_a_side(db, dsn):
    db.execute("""
        CREATE TABLE a AS SELECT 1 AS id, 'Ann Lee' AS name, 5 AS score, 7 AS code,
                                 '{1}'::int[] AS x;
        CREATE TABLE b AS SELECT 9 AS id, 'A. Lee' AS title, 10.5 AS score, 'x7' AS code,
                                 'Dr' AS name, '{"k": 1}'::json AS extra""")
    match(db, """'a', 'b', columns => '{"name": "title"}'""")
    join(db, "a_b", (1, 9))
    shared = {"id": 1, "right_id": 9, "right_name": "Dr", "x": [1], "extra": {"k": 1}}
    with Client(dsn) as client:
        for ordering, own in [
            ("source = 'left' DESC", {"name": "Ann Lee", "score": 5, "code": "7"}),
            ("score DESC", {"name": "A. Lee", "score": 10.5, "code": "x7"}),
        ]:
            assert (
                client.golden_records("a_b", ordering, all_columns=True).record[0] == shared | own
            )
        assert client.golden_records("a_b", "source DESC").record[0] == {"name": "A. Lee"}
        assert "extra" in client.golden_records("a_b", all_columns=True).record[0]


def test_a_reader_gets_only_the_columns_and_rows_that_it_may_read(people):
    with new_role(people, "reader") as reader:
        role = reader.info.user
        people.execute("SELECT zeroer.share('people', %s)", [role])
        refused(reader, "SELECT zeroer.golden_records('people', true)", "42501")
        people.execute(f"""
            GRANT SELECT (id, name, updated_at) ON people TO {role};
            ALTER TABLE people ENABLE ROW LEVEL SECURITY;
            CREATE POLICY early ON people USING (id < 3)""")
        assert golden(reader, "'updated_at DESC'", "true") == [
            (2, {"id": 2, "name": "Ann B. Lee", "updated_at": "2024-01-01"})
        ]
        refused(reader, "SELECT zeroer.golden_records('people', 'tier')", "42703", "tier")


def test_mistakes_are_named(people):
    for ordering in [
        "",
        "id,",
        "id) FROM people; --",
        "id; DROP TABLE people",
        "(id",
        "'a",
        "id --",
    ]:
        call = f"SELECT zeroer.golden_records('people', $x${ordering}$x$)"
        refused(people, call, "42601", "is not an ordering")
    refused(people, "SELECT zeroer.golden_records('people', 'newest')", "42703", "newest")
    refused(people, "SELECT zeroer.golden_records('nobody', 'id')", "42704")
    people.execute("SELECT zeroer.create_task('people', name => 'unrun')")
    refused(people, "SELECT zeroer.golden_records('unrun', 'id')", "55000")
    people.execute("DROP TABLE people")
    refused(people, "SELECT zeroer.golden_records('people', 'id')", "42P01")


def test_policies_and_orderings_have_the_callers_search_path(people):
    with new_role(people, "reader") as reader:
        people.execute(f"""
            CREATE TABLE allowed AS SELECT 1 AS id UNION SELECT 2;
            CREATE FUNCTION is_allowed(int) RETURNS boolean LANGUAGE sql STABLE
                AS 'SELECT $1 IN (TABLE allowed)';
            ALTER TABLE people ENABLE ROW LEVEL SECURITY;
            CREATE POLICY listed ON people USING (is_allowed(id));
            GRANT SELECT ON people, allowed TO {reader.info.user};
            SELECT zeroer.share('people', '{reader.info.user}')""")
        assert [size for size, _ in golden(reader, "true")] == [2]
        assert golden(reader, "'is_allowed(id + 1)'")[0][1]["phone"] == "222"


def test_the_results_own_tables_are_merged_until_the_next_run(people):
    before = golden(people, "true")
    match(people, "'people', name => 'moved', blocking => 'false'")
    people.execute("""
        CREATE TABLE pets AS SELECT id, 'Rex' AS name FROM people;
        SELECT zeroer.create_task('pets', 'people', name => 'moved');
        ALTER TABLE people RENAME TO customers""")
    assert golden(people, "true") == before
    names = {record["name"] for _, record in golden(people, "true", task="moved")}
    assert names == {"Ann Lee", "Ann B. Lee", "Annie", "Bo Yu"}
