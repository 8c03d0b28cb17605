import gzip
import io
import random
import zipfile
from datetime import date, datetime

import pandas as pd
import pytest

from tests.file_helpers import as_csv, as_parquet, as_workbook
from zeroer_pg.sheets.reading import read_sheet
from zeroer_pg.sheets.sheet import Format
from zeroer_pg.user_error import ZeroerError

HEADER = ["ID", "Name", "Zip", "Born", "Seen", "Score", "Member"]
TYPED = [
    [1, " Zoë ", "01234", date(1990, 3, 4), datetime(2024, 1, 2, 9, 30), 0.5, True],
    [2, "Bo", None, None, datetime(2024, 1, 3), 12.0, False],
]
TEXT = [
    ["1", "Zoë", "01234", "1990-03-04", "2024-01-02 09:30:00", "0.5", "true"],
    ["2", "Bo", "", "", "2024-01-03", "12", "false"],
]
FILES = {
    "a.csv": as_csv([HEADER, *TEXT]),
    "a.csv.gz": gzip.compress(as_csv([HEADER, *TEXT])),
    "a.xlsx": as_workbook(People=[HEADER, *TYPED]),
    "titled.xlsx": as_workbook(Empty=[], People=[["Members, 2024"], [], HEADER, [], *TYPED]),
    "covered.xlsx": as_workbook(Cover=[["Members"], ["As of", 2024]], People=[HEADER, *TYPED]),
    "indented.xlsx": as_workbook(People=[[None, *row] for row in (HEADER, *TYPED)]),
    "a.parquet": as_parquet([HEADER, *TYPED]),
    "workbook.csv": as_workbook(People=[HEADER, *TYPED]),
    "text.xlsx": as_csv([HEADER, *TEXT]),
}


def read(data, name="a", **form):
    return read_sheet(name, data, None, Format(**form))


def with_member(workbook, name, change):
    content = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(content, "w", 8) as new:
        for member in old.namelist():
            new.writestr(member, (change if member == name else bytes)(old.read(member)))
    return content.getvalue()


def with_sheet(change):
    return with_member(FILES["a.xlsx"], "xl/worksheets/sheet1.xml", change)


@pytest.mark.parametrize("name", FILES)
def test_every_format_reads_as_the_csv_does(name):
    sheet = read(FILES[name], name)
    assert (sheet.columns, sheet.rows) == ([heading.lower() for heading in HEADER], TEXT)
    assert list(sheet.written.columns) == HEADER


@pytest.mark.parametrize(
    ("value", "number_format", "text"),
    [
        (1234, "00000", "01234"),
        (1234567, "00000", "1234567"),
        (12345678, "000\\-00\\-0000", "012-34-5678"),
        (7, '"C-"0000', "C-0007"),
        (1234.5, "#,##0.00", "1234.5"),
        (2125550100, "General", "2125550100"),
        (0.1 + 0.7, "General", "0.8"),
        ("#REF!", "General", ""),
    ],
)
def test_a_code_keeps_the_zeros_that_excel_shows(value, number_format, text):
    workbook = as_workbook({"B": number_format}, Codes=[["id", "code"], [1, value]])
    assert read(workbook).rows == [["1", text]]


def test_a_sheet_is_chosen_by_name_or_number():
    workbook = as_workbook(Old=[["name"], ["Ann"]], New=[["name"], ["Bo"]])
    assert read(workbook).rows[0][0] == "Ann"
    assert "New" in read(workbook).notes[0]
    assert read(workbook, sheet="new").rows == read(workbook, sheet="2").rows == [["Bo", "1"]]
    with pytest.raises(ZeroerError, match="Old, New"):
        read(workbook, sheet="Newer")


def test_a_workbook_that_declares_a_wrong_size_is_read_whole():
    assert read(with_sheet(lambda xml: xml.replace(b'ref="A1:G3"', b'ref="A1:A1"'))).rows == TEXT


def test_parquet_from_pandas_has_its_named_index_and_nested_values():
    frame = pd.DataFrame({"id": [7, 9], "tags": [["a"], []], "size": [0.1, None]}, index=[5, 3])
    frame["size"] = frame["size"].astype("float32")
    rows = [["7", '["a"]', "0.1"], ["9", "[]", ""]]
    assert read(frame.to_parquet()).rows == rows
    assert read(frame.set_index("id").to_parquet()).rows == [[*row[1:], row[0]] for row in rows]


LARGE = {
    "gzip": lambda: gzip.compress(b"a,b\n" * 600_000),
    "workbook": lambda: with_sheet(lambda xml: xml + b" " * 2_000_000),
    "far corner": lambda: as_workbook(Wide=[["a", "b"]] * 20 + [{"XFD": 1}]),
    "repeated value": lambda: as_parquet([["a"], *[["x" * 10_000]] * 200]),
    "repeated in a list": lambda: as_parquet([["a"], *[[["x" * 10_000]]] * 200]),
    "many rows": lambda: as_parquet([["a"], *[[1]] * 200_000]),
}


@pytest.mark.parametrize("kind", LARGE)
def test_a_file_that_unpacks_beyond_the_limit_is_refused(kind):
    with pytest.raises(ZeroerError, match="unpacks to more than 1 MB"):
        read(LARGE[kind](), unpack_limit_mb=1)


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.xlsx", b"<html>Please sign in</html>", "not an Excel workbook"),
        ("a.parquet", b"not found", "not Parquet"),
        ("a.xls", b"\xd0\xcf\x11\xe0" + bytes(500), "old format"),
        ("a.xlsx", as_workbook(Empty=[]), "empty"),
        ("a.xlsx", with_sheet(lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml), "readable"),
        ("a.xlsx", with_sheet(lambda xml: xml.replace(b'r="3"', b'r="999999999"')), "at most"),
        ("a.parquet", as_parquet([["id", "a"], [1, "x"], [1, "y"]]), "rows 1 and 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_kind_of_file_is_named(name, data, cause):
    with pytest.raises(ZeroerError, match=f"{name}: .*{cause}"):
        read(data, name)


@pytest.mark.parametrize("name", ["a.csv.gz", "a.xlsx", "a.parquet"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(name):
    data, chance = FILES[name], random.Random(0)
    for length in (8, len(data) // 2, len(data) - 3):
        with pytest.raises(ZeroerError, match="not a readable"):
            read(data[:length], name)
    for _ in range(60):
        damaged = bytearray(data)
        damaged[chance.randrange(8, len(data))] ^= 0xFF
        try:
            assert len(read(bytes(damaged), name).rows) <= len(TEXT)
        except ZeroerError as error:
            assert error.message.startswith(name)
