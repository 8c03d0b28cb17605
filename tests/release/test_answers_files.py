"""Answers that the second release's review page saved, beside the files that they are about."""

import csv
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.embedded.conftest import cluster_cache  # noqa: F401
from zeroer_pg.cli import main

FILES = ["keyed.csv", "british.csv", "american.csv"]


@pytest.mark.parametrize(
    ("files", "answers", "same", "different"),
    [
        (FILES[1:2], "one.jsonl", {"1", "2"}, {"3", "4"}),
        (FILES[:2], "two.jsonl", {"K12", "1"}, {"K1", "1"}),
        (
            FILES,
            "three.jsonl",
            {"keyed.csv", "K12", "british.csv", "8"},
            {"american.csv", "british.csv", "2"},
        ),
    ],
)
def test_saved_answers_are_taken_up(tmp_path, monkeypatch, files, answers, same, different):
    monkeypatch.chdir(shutil.copytree(Path(__file__).with_name("files_a861027"), tmp_path / "in"))
    done = CliRunner().invoke(main, ["match", *files, "--answers", answers])
    assert done.exit_code == 0, done.output
    assert "Took up 2 answers" in done.stderr
    pairs = [set(row[:-1]) for row in csv.reader(done.stdout.splitlines())]
    assert same in pairs and different not in pairs
