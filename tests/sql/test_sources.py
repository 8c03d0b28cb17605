"""The relations, keys and column types that people have."""

import subprocess

import psycopg
import pytest

from tests.sql_helpers import copied_records, load_restaurants, match, matches, refused, rows, value
from zeroer_pg.install import install

QUEUED = """options => '{"execution": "worker"}'"""
LONG = "n" * 63


def test_every_kind_of_relation_gives_the_same_result(db):
    load_restaurants(db)
    expected = matches(db, match(db))
    db.execute(f"""
        CREATE SCHEMA "My Schema";
        CREATE TABLE "My Schema"."Select ""%s" AS TABLE guide;
        CREATE TABLE "My Schema".guide AS TABLE guide;
        CREATE VIEW {LONG} AS SELECT * FROM guide ORDER BY name;
        CREATE MATERIALIZED VIEW stored AS TABLE guide;
        CREATE TEMP TABLE passing AS TABLE guide;
        CREATE TABLE parts (LIKE guide) PARTITION BY RANGE (id);
        CREATE TABLE part PARTITION OF parts DEFAULT;
        INSERT INTO parts TABLE guide;
        CREATE EXTENSION postgres_fdw;
        CREATE SERVER here FOREIGN DATA WRAPPER postgres_fdw
            OPTIONS (host '{db.info.host}', port '{db.info.port}', dbname '{db.info.dbname}');
        CREATE USER MAPPING FOR postgres SERVER here OPTIONS (user 'postgres');
        CREATE SCHEMA far;
        IMPORT FOREIGN SCHEMA public LIMIT TO (guide) FROM SERVER here INTO far""")
    relations = ['"My Schema"."Select ""%s"', '"My Schema".guide', LONG, "stored", "passing"]
    for relation in [*relations, "parts", "far.guide"]:
        assert matches(db, match(db, f"'{relation}', 'reviews'")) == expected
    assert value(db, "SELECT count(*) FROM zeroer.tasks") == 8


def test_composite_and_uuid_keys_and_columns_named_like_ours(db):
    load_restaurants(db)
    db.execute("""
        CREATE TABLE a AS SELECT id % 3 AS "Part", 'x,' || id AS task, name AS probability,
                                 address AS left_id, phone AS t FROM guide;
        CREATE TABLE b AS SELECT md5(id::text)::uuid AS id, name AS probability,
                                 address AS left_id, phone AS t FROM reviews""")
    task = match(db, """'a', 'b', 'true', left_key => '"Part", task'""")
    db.execute("SELECT zeroer.create_view('a_b', 'pairs')")
    shown = rows(db, "SELECT left_id, right_id::text, probability FROM pairs")
    assert sorted(shown) == matches(db, task) != []
    assert value(db, "SELECT pg_typeof(right_id)::text FROM pairs") == "uuid"


def test_a_bad_key_is_named(db):
    db.execute("""
        CREATE TABLE keyless AS SELECT 'a' AS name;
        CREATE TABLE nulls (id, name) AS VALUES (1, 'a'), (NULL, 'b');
        CREATE TABLE repeats (id, name) AS VALUES (7, 'a'), (7, 'b');
        CREATE TABLE only_key AS SELECT 1 AS id;
        CREATE SEQUENCE numbers""")
    refused(db, "SELECT zeroer_match('keyless')", "42P16", "has no key")
    refused(db, "SELECT zeroer_match('nulls')", "23502", "is NULL in 1")
    refused(
        db,
        """SELECT zeroer_match('nulls', left_key => 'id, name', columns => '["name"]')""",
        "23502",
    )
    refused(db, "SELECT zeroer_match('repeats')", "23505", "'7' is repeated")
    refused(db, "SELECT zeroer_match('only_key')", "22023", "no column to compare")
    refused(db, "SELECT zeroer_match('numbers')", "42809", "not a table")


def test_values_have_one_text_form_whatever_the_session(db):
    db.execute(f"""
        CREATE EXTENSION citext;
        CREATE TYPE mood AS ENUM ('glad');
        CREATE DOMAIN birthday AS date;
        CREATE TABLE typed (
            id date PRIMARY KEY, n serial, i int GENERATED ALWAYS AS IDENTITY, photo bytea,
            seen timestamptz DEFAULT now(), born birthday, at timestamptz, x float8, price money,
            ok boolean, m mood, c citext, tags text[], doc jsonb, odd text, nothing text);
        INSERT INTO typed (id, born, at, x, price, ok, m, c, tags, doc, odd) VALUES (
            '2020-01-02', '1990-03-04', '2020-01-01 12:00+00', 0.1::float8 + 0.2, 5, true, 'glad',
            'Ab', '{{a,NULL,b}}', '{{"k": ["v", 2]}}', 'a' || chr(31) || 'b');
        SET DateStyle = 'German'; SET TimeZone = 'Asia/Tokyo'; SET extra_float_digits = -3;
        SET search_path = '';
        SELECT public.zeroer_match('public.typed', {QUEUED});
        RESET ALL""")
    texts = "1990-03-04|2020-01-01 12:00:00|0.30000000000000004|5.00|true|glad|Ab|a; b|v 2|a b"
    assert copied_records(db) == [("2020-01-02", [*texts.split("|"), None])]
    match(db, "'typed'")
    left_out = {c["column"]: c["reason"] for c in value(db, "SELECT left_out FROM zeroer.tasks")}
    assert (
        left_out.items()
        >= {
            "id": "key",
            "n": "surrogate id",
            "i": "surrogate id",
            "photo": "bytea is not compared",
            "seen": "row timestamp",
        }.items()
    )


def test_a_task_never_blocks_ddl_and_follows_a_rename(db):
    load_restaurants(db)
    before = matches(db, match(db))
    db.execute("""ALTER TABLE guide RENAME TO book; ALTER TABLE book DROP cuisine;
        ALTER TABLE book ALTER id TYPE bigint""")
    with db.transaction(force_rollback=True):
        db.execute("SELECT zeroer.run('guide_reviews')")
        assert value(db, "SELECT left_table FROM zeroer.tasks") == "public.book"
    db.execute("DROP TABLE reviews")
    refused(db, "SELECT zeroer.run('guide_reviews')", "42P01", "no longer exists")
    assert matches(db) == before
    db.execute("CREATE TABLE reviews AS TABLE book; SELECT zeroer.run('guide_reviews')")


def test_a_restored_dump_keeps_results_and_no_stale_oid(server, db, dsn, empty_dsn):
    load_restaurants(db)
    match(db)
    db.execute("""
        CREATE TEMP TABLE passing AS TABLE guide; SELECT zeroer.create_task('passing');
        CREATE TABLE gone AS TABLE guide; SELECT zeroer.create_task('gone'); DROP TABLE gone;
        ALTER TABLE guide RENAME TO book""")
    dump = subprocess.run([server.bindir / "pg_dump", dsn], check=True, capture_output=True).stdout
    restore = [server.bindir / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", empty_dsn]
    subprocess.run(restore, input=dump, check=True, capture_output=True)
    with psycopg.connect(empty_dsn, autocommit=True) as restored:
        assert matches(restored) == matches(db)
        restored.execute("SELECT zeroer.run('guide_reviews')")
        # As if the dropped table's OID had gone to another table in the new cluster.
        restored.execute("""
            UPDATE zeroer._source_link
            SET relation_reference = jsonb_build_object('oid', 'book'::regclass::oid)
            WHERE task_id = (SELECT task_id FROM zeroer._task WHERE name = 'gone');
            INSERT INTO zeroer._dumped_reference (task_id, reference, relation)
            SELECT task_id, relation_reference, 'book' FROM zeroer._source_link
            WHERE NOT relation_reference ? 'epoch'""")
        refused(restored, "SELECT zeroer.run('gone')", "42P01", "no longer exists")


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_other_encodings(server, db, encoding):
    name = f"{db.info.dbname}_{encoding.lower()}"
    db.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    dsn = psycopg.conninfo.make_conninfo(server.dsn, dbname=name, client_encoding="UTF8")
    install(dsn, server.python_paths)
    with psycopg.connect(dsn, autocommit=True) as other:
        load_restaurants(other)
        other.execute(r"""UPDATE guide SET name = name || E' caf\xe9';
            ALTER TABLE guide RENAME city TO "cité"; ALTER TABLE reviews RENAME city TO "cité" """)
        first = matches(other, match(other))
        assert matches(other, match(other, f"'guide', 'reviews', {QUEUED}")) == first != []
        assert "cité" in value(other, "SELECT compared FROM zeroer.tasks")
