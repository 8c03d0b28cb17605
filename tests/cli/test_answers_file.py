import json

import pytest

from tests.cli.test_match_files import GUIDE, folder, match  # noqa: F401
from tests.file_helpers import as_csv
from zeroer_pg.cli import match_review
from zeroer_pg.review.corrections import Verdict

WITHOUT_IDS = [row[1:] for row in GUIDE]


def pairs(done):
    return {frozenset(line.split(",")[:2]) for line in done.stdout.splitlines()[1:]}


@pytest.fixture
def give(monkeypatch):
    """Stands in for the person at the page."""

    def prepare(*verdicts):
        def hold(review, *_):
            for verdict in verdicts:
                review.decide([Verdict(*verdict)], "teach")

        monkeypatch.setattr(match_review, "hold", hold)

    return prepare


def test_answers_follow_rows_that_have_no_ids(folder, give):  # noqa: F811
    header, *body = WITHOUT_IDS
    (folder / "a.csv").write_bytes(as_csv(WITHOUT_IDS))
    give(("1", "2", True), ("3", "4", True), ("5", "6", True), ("6", "5", None))
    assert {frozenset("12"), frozenset("34")} <= pairs(match("a.csv", "--review"))

    answers = folder / "a.csv.answers.jsonl"
    with answers.open("a") as file:
        file.write('{"left_id": "7", "ri')  # as after a crash
    edited = ["Another Name", *body[3][1:]]
    (folder / "a.csv").write_bytes(as_csv([header, body[-1], *body[:3], edited, *body[4:-1]]))
    give(("8", "9", False))
    done = match("a.csv", "--review")
    assert "Took up 1 answer" in done.stderr and "1 of the answers" in done.stderr
    assert {frozenset(p) for p in ("12", "23", "34", "45", "67")} & pairs(done) == {frozenset("23")}
    assert json.loads(answers.read_text().splitlines()[-1])["left_id"] == "8"
    assert "Took up 2 answers" in match("a.csv", "--answers", answers.name).stderr


def test_answers_on_stacked_files(folder, give):  # noqa: F811
    (folder / "third.csv").write_bytes(as_csv(WITHOUT_IDS[:20]))
    files = ["guide.csv", "reviews.csv", "third.csv", "--answers", "kept.jsonl"]
    give(("(third.csv,1)", "(third.csv,2)", True))
    match(*files, "--review")
    assert "third.csv,1,third.csv,2,1.0" in match(*files).stdout


def test_mistakes_stop_the_command_before_the_run(folder):  # noqa: F811
    before = (folder / "guide.csv").read_bytes()
    for arguments, code, words in [
        (["--review", "--answers", "guide.csv"], 1, "line 1 of guide.csv is not an answer"),
        (["--review", "--answers", "absent/a.jsonl"], 1, "cannot write absent/a.jsonl"),
        (["--answers", "absent.jsonl"], 1, "there is no file absent.jsonl"),
        (["--review", "--answers", "x", "--output", "x"], 2, "would overwrite the answers"),
        (["--no-browser"], 2, "are for --review"),
    ]:
        assert words in match("guide.csv", *arguments, code=code).stderr
    assert "is for files" in match("a_table", "--answers", "x", code=2).stderr
    assert (folder / "guide.csv").read_bytes() == before
