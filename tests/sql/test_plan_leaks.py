"""What EXPLAIN ANALYZE counts or estimates must not depend on the ids and values of others."""

import itertools
import re

import psycopg
import pytest

from tests.conftest import database
from tests.sql_helpers import finish, load_restaurants, match, new_role, rows

READABLE = """
    SELECT attrelid::regclass::text, attname, atttypid::regtype::text,
           (SELECT array_agg(attname) FROM pg_attribute k WHERE k.attrelid = a.attrelid)
    FROM pg_attribute a JOIN pg_class c ON c.oid = attrelid
    WHERE relnamespace = 'zeroer'::regnamespace AND relname NOT IN ('settings', 'workers')
      AND has_column_privilege(attrelid, attnum, 'SELECT')
      AND atttypid = ANY ('{text,text[],bytea,bigint[],integer[]}'::regtype[])"""
PLANNERS = [
    [],
    ["seqscan", "nestloop"],
    ["seqscan", "indexscan"],
    ["indexscan", "bitmapscan"],
    ["indexscan", "bitmapscan", "nestloop"],
]
# For each type, a condition that the secrets meet, and one of the same form that nothing meets.
GUESSES = {
    "text": [f"{{0}} >= '{start}' AND {{0}} < '{start}z'" for start in ("secret", "secrex")],
    "bytea": [f"{{0}} >= '\\x{start}'" for start in ("00000000", "ffffffff")],
    "bigint[]": [f"{{0}}[1] >= '{start}'" for start in (-(2**63), 2**63 - 1)],
    "integer[]": [f"{{0}}[1] >= '{start}'" for start in (-(2**31), 2**31 - 1)],
}
GUESSES["text[]"] = [
    f"({guess} OR {guess.replace('sec', 'lsec')})".replace("{0}", "{0}[1]")
    for guess in GUESSES["text"]
]


@pytest.fixture(scope="module")
def secrets(server, installed_template):
    """A database in which every text that a task can store begins with the word secret."""
    with (
        database(server, template=installed_template) as dsn,
        psycopg.connect(dsn, autocommit=True) as db,
        new_role(db, "owner") as owner,
    ):
        load_restaurants(owner, 80)
        db.execute(f"CREATE SCHEMA secret AUTHORIZATION {owner.info.user}")
        owner.execute("""SET search_path = secret, public; CREATE TABLE secret.people AS
            SELECT 'secret' || row_number() OVER () AS secret_id, 'secret ' || name AS name,
                   address, 'secret' || id % 2 AS secret_feed
            FROM (TABLE guide UNION ALL TABLE reviews) everybody""")
        arguments = """'people', name => 'secret', left_key => 'secret_id',
            options => '{"execution": "worker", "source": "secret_feed"}'"""
        match(owner, arguments)
        for purpose in ("teach", "audit"):
            owner.execute(
                """SELECT zeroer.decide(task, left_id, right_id, probability > 0.5)
                   FROM zeroer.questions('secret', 4, %s)""",
                [purpose],
            )
        owner.execute("UPDATE people SET name = name || '.' WHERE secret_id < 'secret11'")
        finish(owner, "zeroer.learn('secret')")
        owner.execute("""DELETE FROM people WHERE secret_id LIKE 'secret5_';
            SELECT zeroer.decide('secret', 'secret1', 'secret2', true)""")
        finish(owner, "zeroer.refresh('secret')")
        owner.execute("""ALTER TABLE people ADD PRIMARY KEY (secret_id);
            CREATE TABLE visits (id text PRIMARY KEY, person text REFERENCES people);
            INSERT INTO visits SELECT secret_id, secret_id FROM people;
            SELECT zeroer.merge_entities('secret', true, 0.5, allow_low_trust => true)""")
        filled = "verdict amendment example change retired_entity audit saved_row repointed_row"
        for table in [*filled.split(), "merged_record", "result WHERE word_hashes[1] <> 0"]:
            assert rows(db, f"SELECT FROM zeroer._{table}"), table
        owner.execute("""UPDATE people SET name = name || '.'; SELECT zeroer.refresh('secret');
            CREATE FUNCTION secret(text) RETURNS boolean RETURN true;
            SELECT zeroer.create_task('people', name => 'secret too', left_key => 'secret_id',
                                      blocking => 'secret(l.name)')""")
        db.execute("""UPDATE zeroer._run
            SET error = 'secret', error_hint = 'secret', warnings = '{secret}'; ANALYZE""")
        yield db


def observed(db, query):
    plan = rows(db, f"EXPLAIN (ANALYZE, TIMING OFF, SUMMARY OFF, BUFFERS OFF) {query}")
    return re.findall(
        r"rows=[\d.]+|loops=\d+|Removed.*|never executed", str(plan).replace(",", "\n")
    )


@pytest.mark.parametrize("has_task", [False, True])
def test_no_view_lets_a_stranger_search_for_secrets(secrets, has_task):
    leaks = set()
    with new_role(secrets, "stranger") as stranger:
        if has_task:
            stranger.execute("CREATE TABLE own AS SELECT 1 AS id, 'a' AS name UNION SELECT 2, 'a'")
            match(stranger, "'own'")
            stranger.execute("SELECT zeroer.decide('own', 1, 2, true)")
        columns = [c for c in rows(stranger, READABLE) if "text" in c[2] or not has_task]
        assert len(columns) > 50
        for disabled, (view, column, kind, names) in itertools.product(PLANNERS, columns):
            stranger.execute(
                "RESET ALL; SET jit = off;" + "".join(f"SET enable_{n} = off;" for n in disabled)
            )
            key = "run_id" if "run_id" in names else "task_id"
            form = f"SELECT FROM {view} WHERE {{}}" + f" AND {key} = 1" * (key in names)
            forms = {form, f"SELECT FROM {view} WHERE {{}}"} if kind == "text" else {form}
            if column == "record_id" and "entity_id" in names:
                forms.add(f"SELECT FROM {view} WHERE {{}} OR entity_id = -1")
            for form in forms:
                hit, miss = (form.format(guess.format(column)) for guess in GUESSES[kind])
                if observed(stranger, hit) != observed(stranger, miss):
                    leaks.add(f"{view}.{column}")
    assert not leaks, " ".join(sorted(leaks))
