from tests.file_helpers import as_csv
from zeroer_pg.sheets.reading import read_sheet
from zeroer_pg.sheets.sheet import Format
from zeroer_pg.sheets.stacking import stack
from zeroer_pg.synthetic.restaurants import generate


def sheets(**tables):
    return {name: read_sheet(name, as_csv(rows), None, Format()) for name, rows in tables.items()}


def test_columns_are_paired_by_name_and_then_by_content():
    rows = [row[:3] + row[4:5] for row in generate(200).left]
    stacked = stack(
        sheets(
            a=[["id", "Name", "Address", "Phone No"], *rows],
            b=[["id", "title", "street", "phone_no"], *rows[:150]],
            c=[["Tel", "Business"], *[(row[3], row[1]) for row in rows[50:]]],
        )
    )
    assert list(stacked.written.columns) == ["source", "id", "Name", "Address", "Phone No"]
    assert stacked.key == ("source", "id")
    assert stacked.rows[-1] == ["c", str(len(rows) - 50), rows[-1][1], "", rows[-1][3] or ""]


def test_parts_are_joined_for_every_file_that_has_them():
    parts, whole = [["first", "last"], ["Ann", "Lee"]], [["name"], ["Bo Yu"]]
    stacked = stack(sheets(a=parts, b=whole, c=parts, d=whole), [(("first", "last"), ("name",))])
    assert stacked.cells("name") == ["Ann Lee", "Bo Yu"] * 2
    assert stacked.cells("last") == ["Lee", ""] * 2
    stacked = stack(sheets(a=whole, b=parts, c=parts), [(("name",), ("first", "last"))])
    assert stacked.cells("name") == ["Bo Yu", "Ann Lee", "Ann Lee"]
    assert stacked.columns == ["source", "id", "name", "first", "last"]


def test_a_files_own_source_column_stays_and_a_file_may_have_no_rows():
    stacked = stack(sheets(a=[["id", "Source"]], b=[["id", "Source"], [5, "web"]], c=[["source"]]))
    assert stacked.written.to_dict("list") == {"source_2": ["b"], "id": ["5"], "Source": ["web"]}
