"""Rules on files and on data frames."""

import pandas as pd
from click.testing import CliRunner

import zeroer_pg
from tests.file_helpers import as_csv
from tests.rule_helpers import ANN, BEN, strangers
from zeroer_pg.cli import main

HEADER = ["Name", "Street", "City"]


def test_no_entity_has_two_rows_of_one_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "abc":
        (tmp_path / f"{name}.csv").write_bytes(as_csv([HEADER, ANN, ANN, *strangers(50)]))
    arguments = "match a.csv b.csv c.csv --option must_differ=source --entities out.csv"
    done = CliRunner().invoke(main, arguments.split())
    assert done.exit_code == 0, done.output
    sources = pd.read_csv("out.csv").groupby("entity_id").source.agg(sorted)
    assert sources.tolist() == [["a.csv", "b.csv", "c.csv"]] * 52


def test_frames_name_a_rules_columns_by_their_own_headings():
    crowd = [(*row, None) for row in strangers(50)]
    left = pd.DataFrame([(*ANN, 11), (*BEN, 22), *crowd], columns=[*HEADER, "Tax No"])
    right = pd.DataFrame([(*ANN, "1-1"), (*BEN, "2-3"), *crowd], columns=[*HEADER, "TIN"])
    options = {"must_agree": [("Tax No", "TIN")]}
    result = zeroer_pg.match(left, right, columns=HEADER, options=options, progress=False)
    assert sorted(result.matches.left_id) == [0, *range(2, 52)]
    assert result.explain(1, 1).attribute.iloc[-1].startswith("(must_agree")
