import pytest

WORDS = """array_remove(
    string_to_array(regexp_replace(lower({}.name), '[[:punct:]]', '', 'g'), ' '), '')"""
SHARE_A_WORD = f"{WORDS.format('l')} && {WORDS.format('r')}"


@pytest.mark.plpython
def test_fodors_zagats_with_the_authors_blocking(db, load_dataset):
    left, right, truth = load_dataset(db, "fodors_zagats")
    status = db.execute(
        """SELECT status FROM zeroer_match(
            %s, %s, blocking => %s, name => 'paper', options => '{"method": "paper"}')""",
        [left, right, SHARE_A_WORD],
    ).fetchone()
    assert status == ("succeeded",)
    assert db.execute("SELECT count(*) FROM zeroer.candidates").fetchone() == (2915,)
    (f1,) = db.execute("SELECT f1 FROM zeroer.evaluate('paper', %s)", [truth]).fetchone()
    assert f1 >= 0.98
