"""`zeroer run` publishes no result of a load that has gone wrong."""

import pytest

from tests.admin_helpers import zeroer
from tests.review.conftest import worker
from tests.sql_helpers import entities, load_restaurants, match, rows


@pytest.fixture(params=[[], ["--refresh"]], ids=["run", "refresh"])
def run(request, db, dsn):
    load_restaurants(db, 60)
    match(db, """'guide', 'reviews', options => '{"execution": "worker"}'""")
    with worker(dsn):
        yield lambda *flags, code=0: zeroer(
            "run", "guide_reviews", "--dsn", dsn, *request.param, *flags, code=code
        )


def test_an_emptied_table_is_refused_unless_that_is_allowed(db, run):
    before = entities(db, "guide_reviews")
    db.execute("TRUNCATE reviews")
    told = run(code=1)
    assert "sees 0 rows of public.reviews" in told and "--allow-empty" in told
    assert entities(db, "guide_reviews") == before
    assert "found 0 matches" in run("--allow-empty")
    assert "found 0 matches" in run()


def test_only_a_scheduled_run_refuses_to_lose_most_rows(db, run):
    assert "found" in run("--scheduled")
    before = entities(db, "guide_reviews")
    db.execute("DELETE FROM guide WHERE id NOT IN (SELECT id FROM guide LIMIT 5)")
    told = run("--scheduled", code=1)
    assert "sees 5 rows of public.guide" in told and "max_lost_share" in told
    assert rows(db, "SELECT status FROM zeroer.runs ORDER BY run_id DESC LIMIT 1") == [("failed",)]
    assert entities(db, "guide_reviews") == before
    run("--scheduled", "--allow-empty", code=2)
    run()
    assert sum(record > 0 for record in entities(db, "guide_reviews")) == 5
