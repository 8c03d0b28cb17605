"""What a person needs of the files that `zeroer match` writes, and of what it says."""

import random
import sys
from datetime import date, timedelta

import openpyxl

from tests.cli.test_match_files import GUIDE, REVIEWS, folder, match, read  # noqa: F401
from tests.file_helpers import as_csv, as_parquet

HEADER = GUIDE[0]
BOTH = [*GUIDE[1:], *[(key + 1000, *rest) for key, *rest in REVIEWS[1:]]]


def write(name, rows):
    with open(name, "wb") as file:
        file.write(as_csv(rows))


def entity_ids(rows, *others):
    write("a.csv", [HEADER, *rows])
    match("a.csv", *others, "--entities", "rows.csv", "--merged", "merged.csv")
    found = read("rows.csv")
    assert set(read("merged.csv").entity_id) == set(found.entity_id)
    return found.set_index(["source", "ID"] if others else "ID").entity_id.to_dict()


def assert_same_groups_have_same_ids(before, after):
    """A new row may tip a doubtful match, which makes other groups."""
    old, new = (
        {frozenset(row for row in before if ids[row] == own): own for own in ids.values()}
        for ids in (before, after)
    )
    same = old.keys() & new.keys()
    assert len(same) > 0.9 * len(old) and all(old[group] == new[group] for group in same)


def test_entity_ids_outlast_new_rows_and_another_order():
    new = [(0, "Zyx Qwerty", "9 Far Rd", "Nome", "1", "x"), ("X-1", *BOTH[5][1:])]
    before, after = entity_ids(BOTH), entity_ids([*new, *BOTH[::-1]])
    assert len(set(before.values())) < len(before)
    assert_same_groups_have_same_ids(before, after)
    assert after["X-1"] == before[str(BOTH[5][0])] == str(BOTH[5][0])

    write("c.csv", [HEADER, *[(f"C{key}", *rest) for key, *rest in GUIDE[1:30]]])
    others = ("reviews.csv", "c.csv")
    before, after = entity_ids(GUIDE[1:], *others), entity_ids([*new[:1], *GUIDE[:0:-1]], *others)
    assert_same_groups_have_same_ids(before, after)


def test_a_column_like_an_id_is_pointed_out_and_unused_columns_are_named_plainly():
    write("a.csv", [["Customer No", *HEADER[1:], "Fax"], *[(*row, "") for row in BOTH]])
    said = match("a.csv").stderr
    assert "customer no looks like its ids; give --left-key 'customer no'" in said
    assert "fax (empty)" in said and "left." not in said and "row_number" not in said
    said = match("a.csv", "--left-key", "customer no").stderr
    assert "looks like" not in said and "did not compare customer no (the id of each row)" in said
    write("b.csv", [["Phone Number", "Name"], *[(key, name) for key, name, *_ in BOTH]])
    assert "looks like" not in match("b.csv").stderr


def test_three_date_orders_match_and_merge_as_iso_does():
    lots = random.Random(0)
    names = [f"{a} {b}" for a in ("Ann", "Bo", "Cy", "Di") for b in ("Lee", "Yu", "Fox", "Orr")]
    people = [(n, date(1950, 1, 1) + timedelta(lots.randrange(18000))) for n in names * 4]
    results = []
    for forms in (["%Y-%m-%d"] * 3, ["%d/%m/%Y", "%m/%d/%Y", "%Y-%m-%d"]):
        for place, form in enumerate(forms):
            rows = [(key, name, f"{born:{form}}") for key, (name, born) in enumerate(people)]
            write(f"{place}.csv", [["id", "name", "born"], *rows[place * 5 :]])
        outputs = ["-o", "pairs.csv", "--merged", "merged.csv", "--entities", "rows.csv"]
        done = match("0.csv", "1.csv", "2.csv", *outputs)
        results.append([read(name).to_dict() for name in ("pairs.csv", "merged.csv")])
    assert results[0] == results[1]
    assert len(read("merged.csv")) == len(people)
    assert read("rows.csv").born[0] == f"{people[0][1]:%d/%m/%Y}"
    assert "0.csv day first, 1.csv month first" in done.stderr


def test_two_date_orders_merge_into_one_form():
    days = [date(1980, 1, 1) + timedelta(11 * place) for place in range(40)]
    for name, form in (("a.csv", "%d/%m/%Y"), ("b.csv", "%m/%d/%Y")):
        rows = [(*row[:2], f"{day:{form}}") for row, day in zip(GUIDE[1:], days, strict=False)]
        write(name, [["id", "name", "opened"], *rows[name == "a.csv" :]])
    done = match("a.csv", "b.csv", "--merged", "merged.csv")
    assert set(read("merged.csv").opened) == set(map(str, days))
    assert "a.csv day first, b.csv month first" in done.stderr


def test_tabs_short_probabilities_and_the_least_certain_first():
    sides = ["--side-by-side", "sides.xlsx", "--least-certain-first"]
    match("guide.csv", "reviews.csv", "-o", "pairs.tsv", *sides)
    with open("pairs.tsv") as file:
        assert file.readline() == "left_id\tright_id\tprobability\n"
    _, *cells = openpyxl.load_workbook("sides.xlsx").active["C"]
    shown = [cell.value for cell in cells]
    assert shown == sorted(shown) and shown[0] < shown[-1]
    assert {cell.number_format for cell in cells} == {"0.000"}
    assert "is for --side-by-side" in match("guide.csv", sides[-1], code=2).stderr


def test_an_apostrophe_is_announced_and_can_be_left_out():
    write("a.csv", [["id", "Name", "Phone"], [1, "Ann", "+1 555 0100"], [2, "Bo", "-5"]])
    done = match("a.csv", "--entities", "rows.csv")
    assert "rows.csv: put an apostrophe before 1 value of Phone" in done.stderr
    assert read("rows.csv").Phone.tolist() == ["'+1 555 0100", "-5"]
    done = match("a.csv", "--entities", "rows.csv", "--bare-values")
    assert "apostrophe" not in done.stderr
    assert read("rows.csv").Phone.tolist() == ["+1 555 0100", "-5"]


def test_parquet_without_its_library_stops_before_the_run(folder, monkeypatch):  # noqa: F811
    (folder / "guide.parquet").write_bytes(as_parquet(GUIDE))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    for arguments in (["guide.parquet"], ["guide.csv", "--merged", "clean.parquet"]):
        said = match(*arguments, code=1).stderr
        assert "pip install pyarrow" in said and "copied" not in said
