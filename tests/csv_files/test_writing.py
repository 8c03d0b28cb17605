import csv
import io

import pytest

from zeroer_pg.csv_files.writing import open_output, write_csv
from zeroer_pg.user_error import ZeroerError


def round_trip(value):
    file = io.StringIO()
    write_csv(file, ["id"], [[value]])
    return list(csv.reader(io.StringIO(file.getvalue())))[1][0]


@pytest.mark.parametrize("formula", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1", "\r=1"])
def test_formulas_become_text(formula):
    assert round_trip(formula) == "'" + formula


@pytest.mark.parametrize("value", ["-5", "007", "a=b", "a;=b"])
def test_other_values_are_unchanged(value):
    assert round_trip(value) == value


def test_a_failure_leaves_the_earlier_output(tmp_path):
    path = tmp_path / "pairs.csv"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), open_output(path) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["earlier"]


def test_an_unwritable_output_fails_before_any_work(tmp_path):
    with pytest.raises(ZeroerError, match="cannot write"), open_output(tmp_path / "no" / "a.csv"):
        pytest.fail("the block ran")
