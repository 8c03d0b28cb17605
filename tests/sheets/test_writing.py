import csv
import gzip
import io
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest

from zeroer_pg.sheets.drafts import open_output
from zeroer_pg.sheets.writing import writer_for
from zeroer_pg.user_error import ZeroerError


def written(name, values, heading="id"):
    file = io.BytesIO()
    writer_for(Path(name))(file, pd.DataFrame({heading: values}, dtype=object))
    return io.BytesIO(file.getvalue())


def round_trip(value):
    text = written("a.csv", [value]).getvalue().decode()
    return list(csv.reader(io.StringIO(text)))[1][0]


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
        file.write(b"half")
        raise KeyboardInterrupt
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["earlier"]


def test_an_unwritable_output_fails_before_any_work(tmp_path):
    with pytest.raises(ZeroerError, match="cannot write"), open_output(tmp_path / "no" / "a.csv"):
        pytest.fail("the block ran")


def test_a_workbook_has_typed_cells_and_no_formulas():
    texts = ["=1+1", "{=A1}", "007", "https://example.org", "<r><t>x</t></r>", "<r>&</r>"]
    typed = [5, 1.5, True, datetime(2024, 3, 1, 9, 30), None]
    too_much = [10**17 + 1, Decimal("0.1234567890123456789"), date(1815, 12, 10)]
    values = [*texts, *typed, *too_much, datetime(2024, 3, 1, tzinfo=UTC)]
    cells = openpyxl.load_workbook(written("a.XLSX", values, "=heading")).active["A"]
    assert [cell.value for cell in cells] == [
        "=heading", *texts, *typed, *map(str, too_much), "2024-03-01 00:00:00+00:00"
    ]  # fmt: skip
    assert "f" not in {cell.data_type for cell in cells}


def test_a_value_too_long_for_a_workbook_is_refused_and_not_cut():
    with pytest.raises(ZeroerError, match="row 2"):
        written("a.xlsx", ["x" * 40_000])


@pytest.mark.parametrize(
    ("values", "read"),
    [
        (["=1", "", "007"], ["=1", None, "007"]),
        ([1, None, 2.5], [1, None, 2.5]),
        ([date(2024, 3, 1), None], [date(2024, 3, 1), None]),
        ([date(2024, 3, 1), "soon", 2**70], ["2024-03-01", "soon", str(2**70)]),
    ],
)
def test_parquet_keeps_a_type_that_the_whole_column_has(values, read):
    assert pq.read_table(written("a.parquet", values))["id"].to_pylist() == read


def test_gzip_holds_the_format_before_it():
    assert gzip.decompress(written("a.tsv.gz", ["a,b"]).read()) == b'id\n"a,b"\n'
    assert writer_for(Path("a.json.gz")) is None


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_is_named():
    with pytest.raises(ZeroerError, match="No space"), open_output(Path("/dev/full")) as file:
        file.write(b"row")
