import json

import pytest

from tests.cli.test_match_files import GUIDE, folder, match  # noqa: F401
from tests.file_helpers import as_csv
from zeroer_pg.adhoc.answers_file import read_entries
from zeroer_pg.adhoc.wording import in_users_terms
from zeroer_pg.cli import match_review
from zeroer_pg.review.members import Record
from zeroer_pg.verdict import Verdict

WITHOUT_IDS = [row[1:] for row in GUIDE]


def pairs(done):
    return {frozenset(line.split(",")[:2]) for line in done.stdout.splitlines()[1:]}


@pytest.fixture
def give(monkeypatch):
    """Stands in for the person at the page."""

    def prepare(*verdicts):
        def hold(review, *_):
            for verdict in verdicts:
                review.decide([Verdict(*verdict)])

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


def answer_questions(review, count, purpose):
    for place, pair in enumerate(review.questions(count, purpose)):
        review.decide([Verdict(pair["left_id"], pair["right_id"], place % 4 == 0, purpose)])


def test_a_replay_gives_the_result_of_the_review(folder, monkeypatch):  # noqa: F811
    def hold(review, *_):
        answer_questions(review, 12, "teach")
        first = review.entities("", "doubt", 0)["entities"][0]
        review.split([Record("left", first["rows"][0]["record_ids"][0])])
        answer_questions(review, 5, "audit")
        last = review.entities("", "size", 0)["entities"][0]
        review.approve(last["entity_id"], last["digest"])
        review.learner.catch_up()

    monkeypatch.setattr(match_review, "hold", hold)
    reviewed = match("guide.csv", "reviews.csv", "--review", "--answers", "kept.jsonl")
    replayed = match("guide.csv", "reviews.csv", "--answers", "kept.jsonl")
    assert "Took up 18 answers and the approvals of groups" in replayed.stderr
    assert replayed.stdout == reviewed.stdout
    assert replayed.stderr.count(" matches among ") == 1  # not those before the answers too


def test_a_file_without_purposes_teaches_as_answers_do(folder, monkeypatch):  # noqa: F811
    def hold(review, *_):
        answer_questions(review, 12, "teach")
        review.learner.catch_up()

    monkeypatch.setattr(match_review, "hold", hold)
    reviewed = match("guide.csv", "reviews.csv", "--review", "--answers", "kept.jsonl")
    kept = folder / "kept.jsonl"
    kept.write_text(kept.read_text().replace('"purpose": "teach", ', ""))
    assert "purpose" not in kept.read_text()
    assert match("guide.csv", "reviews.csv", "--answers", "kept.jsonl").stdout == reviewed.stdout


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("a+b c-d c+d e-f", "teach teach teach teach"),
        ("a+b c-d c-e f-g", "teach correct correct teach"),
        ("a+b c+d", "correct correct"),
    ],
)
def test_missing_purposes_are_guessed(tmp_path, lines, expected):
    entries = [
        {
            "left_id": left,
            "right_id": right,
            "is_match": sign == "+",
            "left_row": "",
            "right_row": "",
        }
        for left, sign, right in lines.split()
    ]
    (path := tmp_path / "old.jsonl").write_text("\n".join(map(json.dumps, entries)))
    assert [entry["purpose"] for entry in read_entries(path)] == expected.split()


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


def test_advice_on_files_names_the_flag_and_no_routine():
    advice = "Answer with `zeroer review`, or with zeroer.decide and zeroer.learn, before you rely."
    assert in_users_terms(advice, [], "scratch") == (
        "Answer with `zeroer match --review` before you rely."
    )
