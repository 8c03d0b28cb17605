"""Sources that are replaced by renaming, as dbt does."""

import pytest

from tests.sql_helpers import entities, finish, load_restaurants, match, notices_of, rows, value

TASK = "guide_reviews"
BUILD = """CREATE TABLE guide__tmp AS TABLE {};
           INSERT INTO guide__tmp (id, name) VALUES (9000, 'Xyzzy')"""
RETIRE = "ALTER TABLE guide RENAME TO guide__backup"
PROMOTE = "ALTER TABLE guide__tmp RENAME TO guide"


@pytest.fixture
def judged(db):
    load_restaurants(db, 40)
    match(db)
    db.execute("SELECT zeroer.decide(task, left_id, right_id, false) FROM zeroer.matches LIMIT 1")
    finish(db, f"zeroer.run('{TASK}')")
    return entities(db, TASK)


def assert_swapped(db, before):
    after = entities(db, TASK)
    assert after.pop(9000) and after == before
    assert rows(db, "SELECT in_force FROM zeroer.verdicts") == [(True,)]
    assert rows(db, "SELECT left_table FROM zeroer.tasks") == [("public.guide",)]
    golden = "SELECT record ->> 'name' FROM zeroer.golden_records(%s, all_columns => true)"
    assert ("Xyzzy",) in rows(db, golden, TASK)


@pytest.mark.parametrize(
    "call",
    [f"zeroer.run('{TASK}')", f"zeroer.refresh('{TASK}')", "zeroer_match('guide', 'reviews')"],
)
def test_the_table_that_takes_the_name_is_the_source(db, judged, call):
    heard = notices_of(db)
    db.execute(f"SELECT zeroer.create_view('{TASK}', 'pairs')")
    db.execute(f"{BUILD.format('guide')}; {RETIRE}; {PROMOTE}")
    finish(db, call)
    assert_swapped(db, judged)
    assert heard[:2] == [
        "the source is the new public.guide, and no longer public.guide__backup",
        "view public.pairs still reads public.guide__backup",
    ]


def test_a_run_in_the_middle_of_a_swap_does_not_lose_the_name(db, judged):
    db.execute(RETIRE)
    finish(db, f"zeroer.run('{TASK}')")
    assert value(db, "SELECT left_table FROM zeroer.tasks") == "public.guide__backup"
    db.execute(f"{BUILD.format('guide__backup')}; {PROMOTE}")
    finish(db, f"zeroer.run('{TASK}')")
    assert_swapped(db, judged)


def test_declaring_the_task_on_the_renamed_table_keeps_it_there(db, judged):
    db.execute(f"{BUILD.format('guide')}; {RETIRE}; {PROMOTE}")
    match(db, f"'guide__backup', 'reviews', name => '{TASK}'")
    finish(db, f"zeroer.run('{TASK}')")
    assert entities(db, TASK) == judged
