"""What must not grow with the size of a run, or with the number of runs."""

import pytest

from tests.sql_helpers import finish, load_restaurants, match, matches, refused, rows, value


@pytest.mark.plpython
def test_an_inline_run_writes_its_batches_in_one_subtransaction(db):
    load_restaurants(db, 60)
    match(db)
    tables = ("member", "match", "candidate_batch", "index_shard")
    writers = " UNION ".join(f"SELECT xmin::text FROM zeroer._{table}" for table in tables)
    assert len(rows(db, writers)) == 1


def test_verdicts_take_no_subtransactions(db):
    load_restaurants(db, 60)
    assert len(matches(db, match(db))) > 10
    db.execute("SELECT zeroer.decide(task, left_id, right_id, true) FROM zeroer.matches")
    assert value(db, "SELECT count(DISTINCT xmin::text) FROM zeroer._verdict") == 1


def test_old_runs_go_once_the_setting_says_so(db):
    def runs():
        return [run_id for (run_id,) in rows(db, "SELECT run_id FROM zeroer.runs ORDER BY 1")]

    def refresh():
        db.execute("UPDATE guide SET name = name || '.' WHERE id = 1")
        finish(db, "zeroer.refresh('guide_reviews')")

    load_restaurants(db, 30)
    for arguments in ("'guide'", "'guide', 'reviews'", "'guide', 'reviews'"):
        match(db, arguments)
    refresh()
    db.execute("UPDATE zeroer._run SET finished_at = finished_at - interval '10 days'")
    refresh()
    assert runs() == [1, 2, 3, 4, 5]

    refused(db, "UPDATE zeroer.settings SET keep_runs = '-1 day'", "23514", hinted=False)
    db.execute("UPDATE zeroer.settings SET keep_runs = '1 week'")
    refresh()
    assert runs() == [1, 2, 3, 5, 6]  # of another task; the result's two; recent ones

    before = matches(db)
    db.execute("""UPDATE zeroer.settings SET keep_runs = '0';
        ALTER TABLE guide RENAME name TO title""")
    for _ in range(2):
        db.execute("SELECT zeroer.run_scheduled('guide_reviews', refresh => true)")
    assert (runs(), matches(db)) == ([1, 2, 3, 6, 8], before)
