from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import zeroer_pg
from zeroer_pg import ZeroerError

SAVED = Path(__file__).parents[1] / "release" / "files_a861027"


def frames(*names):
    return {name: pd.read_csv(SAVED / name, dtype=str) for name in names}


def pairs(result):
    return [set(row[:-1]) for row in result.matches.to_numpy().tolist()]


def test_an_answers_file_of_the_command_holds_for_frames():
    given = frames("keyed.csv", "british.csv", "american.csv")
    result = zeroer_pg.match(given, answers=SAVED / "three.jsonl", progress=False)
    assert {"keyed.csv", "K12", "british.csv", 7} in pairs(result)
    assert {"american.csv", "british.csv", 1} not in pairs(result)
    assert any(note.startswith("Took up 2 answers") for note in result.notes)


def test_marked_matches_are_answers():
    given = list(frames("keyed.csv", "british.csv").values())
    rows = [("K1", 0, False), ("K12", 0, True), ("K2", 1, None)]
    columns = ["left_id", "right_id", "is_match"]
    for answers in (rows, pl.DataFrame(rows, columns, orient="row")):
        found = pairs(zeroer_pg.match(given, answers=answers, progress=False))
        assert {"K12", 0} in found and {"K2", 1} in found and {"K1", 0} not in found


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ("absent.jsonl", "there is no file"),
        (SAVED / "keyed.csv", "line 1 of .* is not an answer"),
        ([("K1", "K2", "no")], "is not an answer"),
        (pd.DataFrame({"left_id": [], "right_id": []}), "no column is_match"),
        ([("K1", "K99", True)], "no row has the right_id 'K99'"),
    ],
)
def test_bad_answers_are_named(answers, words):
    with pytest.raises(ZeroerError, match=words):
        zeroer_pg.match(frames("keyed.csv"), answers=answers, progress=False)
