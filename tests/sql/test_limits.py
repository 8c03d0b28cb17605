"""Long, deep and wide rows cost a backend little, or are refused."""

import json
import re
from pathlib import Path

import psycopg
import pytest

from tests.sql_helpers import entities, finish, match, matches, refused, rows, value

QUEUED = """options => '{"execution": "worker"}'"""


def long_rows(db, count, kilobytes):
    """Each row is there twice."""
    db.execute(f"""CREATE TABLE long AS
        SELECT id, md5((id / 2)::text) AS name,
               repeat(md5('body' || id / 2) || ' ', {kilobytes * 31}) AS body
        FROM generate_series(0, {count - 1}) id""")


def peak_mb(db):
    """Without the shared buffers that the backend has touched."""
    status = Path(f"/proc/{db.info.backend_pid}/status").read_text()
    peak, shared = (int(re.search(rf"{k}:\s+(\d+)", status)[1]) for k in ("VmHWM", "RssShmem"))
    return (peak - shared) >> 10


@pytest.mark.plpython
def test_a_backend_holds_few_long_rows_at_a_time(db, dsn):
    long_rows(db, 32, 2048)
    for call in ("zeroer_match('long')", "zeroer.refresh('long')", "zeroer.learn('long')"):
        db.execute("UPDATE long SET name = name || 'x'")
        with psycopg.connect(dsn, autocommit=True) as fresh:
            finish(fresh, call)
            assert peak_mb(fresh) < 2 * 64, call  # less than two copies of the table
        assert len(matches(db, "long")) == 16
    merged = """SELECT count(DISTINCT id) FROM zeroer.golden_records('long')
                JOIN long ON body = record ->> 'body'"""
    assert value(db, merged) == 32


def test_batches_that_end_early_lose_no_record(db):
    long_rows(db, 300, 1)
    db.execute("UPDATE long SET body = repeat(body, 400) WHERE id / 2 % 7 = 0")
    copied = """SELECT record_id::int, md5(line) FROM zeroer._unpacked_record
                JOIN zeroer._result USING (run_id) WHERE published ORDER BY 1"""
    source = "SELECT id, md5(name || chr(31) || body) FROM long ORDER BY 1"
    for change, call in [
        ("SELECT", f"zeroer_match('long', {QUEUED})"),
        ("UPDATE long SET name = name || 'x' WHERE id > 99", "zeroer.refresh('long')"),
        ("SELECT", "zeroer.learn('long')"),
    ]:
        db.execute(change)
        finish(db, call)
        assert rows(db, copied) == rows(db, source)
        entity = entities(db, "long")
        assert len(entity) == 300 and all(entity[key] == entity[key ^ 1] for key in entity)
    assert value(db, "SELECT count(*) FROM zeroer._record_batch") > 10


def test_a_row_that_is_longer_than_any_batch_is_matched_and_kept_whole(db):
    long_rows(db, 4, 1)
    db.execute("UPDATE long SET body = repeat(body, 34 * 1024) WHERE id = 0")
    match(db, "'long'")
    assert len(entities(db, "long")) == 4
    longest = "SELECT max(length(record ->> 'body')) FROM zeroer.golden_records('long')"
    assert value(db, longest) == value(db, "SELECT max(length(body)) FROM long") > 32 << 20


def nested(depth, text):
    return '{"a": ' * depth + json.dumps(text) + "}" * depth


@pytest.mark.parametrize("type_name", ["json", "jsonb"])
def test_nesting_costs_no_temporary_file_and_has_a_limit(db, type_name):
    text = "word " * 200_000
    db.execute(f"CREATE TABLE deep (id integer, document {type_name})")
    db.execute("INSERT INTO deep VALUES (1, %s)", [nested(2000, text)])
    db.execute("SET temp_file_limit = 0")
    match(db, f"'deep', {QUEUED}")
    assert rows(db, "SELECT line FROM zeroer._unpacked_record") == [(text,)]
    db.execute("UPDATE deep SET document = %s", [nested(2001, text)])
    refused(db, "SELECT zeroer.run('deep')", "54000", "more than 2,000 levels")


def test_a_lack_of_room_is_not_blamed_on_privileges(db):
    db.execute("""CREATE VIEW many AS SELECT id, 'x' AS name
                  FROM generate_series(1, 2000000) id""")
    db.execute("SET temp_file_limit = 0")
    with pytest.raises(psycopg.errors.ConfigurationLimitExceeded) as caught:
        db.execute(f"SELECT zeroer_match('many', {QUEUED})")
    assert "temp_file_limit" in caught.value.diag.message_hint


def test_a_table_beyond_the_limit_of_width_is_refused_unless_columns_are_chosen(db):
    columns = ", ".join(f"c{number} text" for number in range(1001))
    db.execute(f"CREATE TABLE wide (id integer, {columns})")
    for routine in ("zeroer_match", "zeroer.preview"):
        refused(db, f"SELECT {routine}('wide')", "54011", "1001 columns to compare")
    db.execute(f"""SELECT zeroer_match('wide', columns => '["c1", "c1000"]', {QUEUED})""")
