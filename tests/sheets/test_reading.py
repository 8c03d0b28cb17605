import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zeroer_pg.sheets.reading import read_sheet
from zeroer_pg.sheets.sheet import Format
from zeroer_pg.user_error import ZeroerError

COLUMNS = ["id", "name", "zip"]
ROWS = [["007", "Café Noël", "01234"], ["008", 'Smith, "Jo"', ""], ["009", "Köln; €5", "99999"]]


def written(rows=(COLUMNS, *ROWS), **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(rows)
    return text.getvalue()


def read(content, key=None, **form):
    data = content.encode() if isinstance(content, str) else content
    return read_sheet("people.csv", data, key, Format(**form))


SPELLINGS = {
    **{
        encoding: written().encode(encoding)
        for encoding in (
            "utf-8",
            "utf-8-sig",
            "utf-16",
            "utf-16-le",
            "utf-16-be",
            "utf-32",
            "cp1252",
        )
    },
    "one stray byte": written().encode().replace("ö".encode(), b"\xf6"),
    "semicolons": written(delimiter=";"),
    "tabs": written(delimiter="\t"),
    "bars": written(delimiter="|"),
    "crlf": written(lineterminator="\r\n"),
    "cr": written(lineterminator="\r"),
    "all quoted": written(quoting=csv.QUOTE_ALL),
    "sep line": "sep=;\r\n" + written(delimiter=";"),
    "empty rows": "\n" + written(lineterminator="\n  \n,,\n"),
    "title": "Customers, March\n" + written(),
    "padded title": "Customers,,\n,,\n" + written(),
    "export details": "Exported,2024-01-01,\nBy,admin,\n" + written(),
    "trailing separator": written(lineterminator=",\n"),
    "header case and spaces": written([[" ID", "Name ", "ZIP"], *ROWS]),
    "header repeated": written([COLUMNS, ROWS[0], COLUMNS, *ROWS[1:]]),
    "totals": written() + "Total,,101233\n",
    "markdown fence": f"```csv\n{written()}```\n",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_reads_the_same(spelling):
    sheet = read(SPELLINGS[spelling])
    assert (sheet.columns, sheet.rows, sheet.key) == (COLUMNS, ROWS, ("id",))


@pytest.mark.parametrize("above", ["", "Customers\n", "Customers,\n", "Customers\n\n"])
def test_records_are_numbered_without_an_id_column(above):
    sheet = read(above + "name,city\nAnn,Oslo\n\nBob,Rome\n")
    assert sheet.rows == [["Ann", "Oslo", "1"], ["Bob", "Rome", "2"]]
    assert sheet.key == (sheet.columns[2],)
    assert any("no id column" in note for note in sheet.notes)


def test_another_column_or_row_numbers_can_be_the_key():
    assert read("id,Code\n1,a\n1,b\n", key="CODE").key == ("code",)
    assert read("id,code\nx,a\nx,b\n", key="#").rows == [["x", "a", "1"], ["x", "b", "2"]]


def test_commas_in_a_single_column_are_punctuation():
    sheet = read("name\nSmith, John\nJones, Ann\nCher\n")
    assert [row[0] for row in sheet.rows] == ["Smith, John", "Jones, Ann", "Cher"]


def test_names_are_made_fit_for_postgresql():
    long = "é" * 40
    sheet = read(f",id,a,A,xmin,{long}x,{long}y\n0,1,b,c,d,e,f\n")
    assert sheet.columns[:5] == ["column_1", "id", "a", "a_2", "xmin_2"]
    assert len(set(sheet.columns)) == 7
    assert max(len(name.encode()) for name in sheet.columns) <= 63


def test_long_values_line_breaks_and_stray_quotes_survive():
    large = "x" * 1_000_000
    sheet = read(f'id,text\n1,{large}\n2,"a\r\nb"\n3,12" pizza\n4,"Best" diner\n')
    assert [row[1] for row in sheet.rows] == [large, "a\nb", '12" pizza', "Best diner"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"PK\x03\x04rest", "Excel workbook"),
        ("id,name\n1,Москва\n".encode("cp1251"), "line 2 is neither UTF-8 nor Windows-1252"),
        ("a;b,c\nd;e,f\n", "commas or by semicolons"),
        ("id,name\n1,a\n2,b,c\n3,d\n", "line 3 has 3 cells"),
        ('id,name\n1,"a\n2,b\n3,c\n', "quote in line 2 is never closed"),
        ('id,name\n1,"a\n2,b\n3,"c"\n', "quote in line 2 is never closed"),
        ("id,name\n1,a\n1,b\n", 'lines 2 and 3 have the same id, "1"'),
        ("id,name\n1,a\n,b\n", "line 3 has no id"),
        ("1,Ann\n2,Bob\n", '"1" looks like a value'),
        ("name,,city\nAnn,Lee,Oslo\nBob,Ray,Rome\n", "could be in line 1"),
    ],
)
def test_an_ambiguous_or_broken_file_names_the_cause(content, cause):
    with pytest.raises(ZeroerError, match=rf"people\.csv: .*{cause}") as raised:
        read(content)
    assert raised.value.hint


def test_options_settle_what_is_ambiguous():
    assert read("id,name\n1,Москва\n".encode("cp1251"), encoding="cp1251").rows == [["1", "Москва"]]
    assert read("a;b,c\nd;e,f\n", delimiter=";").rows == [["d", "e,f", "1"]]
    assert read("7,Ann\n", header_line=0).rows == [["7", "Ann", "1"]]
    assert read("name,,city\nAnn,Lee,Oslo\n", header_line=1).columns[1] == "column_2"


cells = st.text(st.sampled_from("ab1 ,;\t|\"'\né中")).map(str.strip)


@settings(derandomize=True, max_examples=100, deadline=None, report_multiple_bugs=False)
@given(st.lists(st.tuples(cells, cells), max_size=6), st.sampled_from(",;\t"))
def test_what_a_csv_writer_wrote_is_read_back(values, delimiter):
    rows = [[str(number), *pair] for number, pair in enumerate(values)]
    assert read(written([COLUMNS, *rows], delimiter=delimiter)).rows == rows


def test_the_cells_and_headings_are_also_kept_as_they_were_written():
    sheet = read('ID,Full Name\r\n 007,"Ann \r\nLee "\r\n8, "Bo, Yu"\r\n')
    assert sheet.rows == [["007", "Ann \nLee"], ["8", "Bo, Yu"]]
    assert sheet.written.to_dict("list") == {
        "ID": [" 007", "8"],
        "Full Name": ["Ann \r\nLee ", "Bo, Yu"],
    }
