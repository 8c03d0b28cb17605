import pytest

from tests.sql_helpers import finish, load_restaurants, match, notices_of, rows, value
from zeroer_pg.engine.incremental.stored_model import FORMAT


def test_sql_knows_the_format_that_the_engine_stores(db):
    known = value(db, "SELECT zeroer._current_model_format()")
    assert known == FORMAT, "change sql/6_routines/12_outdated_models.sql together with FORMAT"


@pytest.mark.parametrize("execution", ["auto", "worker"])
def test_a_refresh_of_an_outdated_model_is_a_full_run_that_says_so(db, execution):
    load_restaurants(db, 60)
    task = match(db, f"""'guide', 'reviews', options => '{{"execution": "{execution}"}}'""")
    finish(db, f"zeroer.refresh('{task}')")
    db.execute(
        f"""CREATE OR REPLACE FUNCTION zeroer._current_model_format() RETURNS integer
            LANGUAGE sql RETURN {FORMAT + 1}"""
    )
    heard = notices_of(db)
    finish(db, f"zeroer.refresh('{task}')")
    assert "is a full run" in heard[0]
    runs = "SELECT kind, %s = ANY (warnings) FROM zeroer.runs ORDER BY run_id"
    assert rows(db, runs, heard[0]) == [("full", False), ("refresh", False), ("full", True)]
