import contextlib
import gzip
import io
import os
import pty
import subprocess
from datetime import datetime

import click
import openpyxl
import pandas as pd
import pytest
from click.testing import CliRunner

from tests.cli.test_commands import COMMAND, HEADER
from tests.file_helpers import as_csv, as_parquet, as_workbook
from tests.sql_helpers import load_restaurants
from zeroer_pg.cli import main
from zeroer_pg.cli.match_values import parse_options
from zeroer_pg.synthetic.restaurants import generate

TABLES = generate(150)
GUIDE, REVIEWS = [HEADER, *TABLES.left], [HEADER, *TABLES.right]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "guide.csv").write_bytes(as_csv(GUIDE))
    (tmp_path / "reviews.csv").write_bytes(as_csv(REVIEWS))
    return tmp_path


def match(*arguments, code=0, piped=None):
    """In this process, which saves the imports."""
    done = CliRunner().invoke(main, ["match", *arguments], input=piped)
    assert done.exit_code == code, done.output
    return done


def read(source):
    return pd.read_csv(source, dtype=str, keep_default_na=False)


def test_every_format_gives_the_matches_of_the_csv(folder):
    expected = match("guide.csv", "reviews.csv").stdout
    assert expected.count("\n") > 10
    (folder / "both.xlsx").write_bytes(as_workbook(Reviews=REVIEWS, Guide=[["2024"], [], *GUIDE]))
    assert match("both.xlsx", "--sheet", "Guide", "--sheet", "Reviews").stdout == expected
    (folder / "guide.parquet").write_bytes(as_parquet(GUIDE))
    assert match("guide.parquet", "-", piped=gzip.compress(as_csv(REVIEWS))).stdout == expected


def test_the_outputs_of_a_link_agree_with_each_other(folder):
    outputs = ["-o", "pairs.csv.gz", "--entities", "all.csv", "--merged", "merged.parquet"]
    outputs += ["--side-by-side", "sides.xlsx", "--report", "report.html"]
    trusted = ["--order-by", "source = 'reviews.csv' DESC"]
    done = match("guide.csv", "reviews.csv", *outputs, *trusted)
    assert not done.stdout and "scratch" not in done.stderr

    pairs, rows = read("pairs.csv.gz"), read("all.csv")
    assert list(rows.columns) == ["entity_id", "source", *HEADER]
    reviews = rows[rows.source == "reviews.csv"]
    assert reviews.Name.tolist() == read("reviews.csv").Name.tolist()
    entity = rows.set_index(["source", "ID"]).entity_id
    for left, right, _ in pairs.to_numpy():
        assert entity["guide.csv", left] == entity["reviews.csv", right]

    merged = pd.read_parquet("merged.parquet").set_index("entity_id")
    assert list(merged.columns) == ["size", *HEADER, "right_ID"]
    assert (len(merged), merged["size"].sum()) == (entity.nunique(), len(rows))
    alone = reviews.drop_duplicates("entity_id", keep=False)
    assert merged.Name[alone.entity_id.astype(int)].tolist() == alone.Name.tolist()

    sides = pd.read_excel("sides.xlsx", dtype=str)
    assert list(sides.columns[2:5]) == ["probability", "left_Name", "right_Name"]
    assert sorted(sides.left_id) == sorted(pairs.left_id)
    assert sides.right_Name.tolist() == reviews.set_index("ID").Name[sides.right_id].tolist()

    page = (folder / "report.html").read_text()
    assert "<h1>guide.csv and reviews.csv</h1>" in page
    assert "scratch_" not in page and "left_file" not in page


def test_a_workbook_comes_back_with_its_types_and_the_newest_values(folder):
    old = [[*row[1:], datetime(2023, 9, 1), 501, "old", "L"] for row in TABLES.left]
    new = [[*row[1:], datetime(2024, 1, 2), 502, "+1", None] for row in TABLES.left[:30]]
    header = [*HEADER[1:], "Last Seen", "Zip", "Note", "Size"]
    (folder / "a.xlsx").write_bytes(as_workbook({"G": "00000"}, Places=[header, *old, *new]))
    outputs = ["--entities", "all.xlsx", "--merged", "one.xlsx", "--order-by", "Last Seen DESC"]
    match("a.xlsx", "--columns", "Name,Address,Phone", *outputs)

    rows = list(openpyxl.load_workbook("all.xlsx").active.values)
    assert [row[1:] for row in rows] == [
        tuple(header),
        *[(*row[:6], f"00{row[6]}", *row[7:]) for row in old + new],
    ]
    merged = {row[0]: row for row in openpyxl.load_workbook("one.xlsx").active.values}
    assert merged["entity_id"] == ("entity_id", "size_2", *header)
    newest = {merged[row[0]][-4:] for row in rows[-30:]}
    assert newest == {(datetime(2024, 1, 2), "00502", "+1", "L")}


def test_three_files_are_resolved_together(folder):
    permits = [(phone, name.upper(), street) for _, name, street, _, phone, _ in TABLES.left]
    (folder / "per,mits.csv").write_bytes(as_csv([["Tel", "Business", "Street"], *permits]))
    outputs = ["--entities", "all.csv", "--merged", "merged.csv", "-o", "-"]
    trusted = ["--order-by", "source = 'per,mits.csv' DESC"]
    done = match("guide.csv", "reviews.csv", "per,mits.csv", *outputs, *trusted)
    assert "source" not in done.stderr.partition("\ncompared ")[2].splitlines()[0]

    rows, pairs = read("all.csv"), read(io.StringIO(done.stdout))
    assert list(rows.columns) == ["entity_id", "source", "ID", *HEADER[1:]]
    entity = rows.set_index(["source", "ID"]).entity_id
    assert (entity["guide.csv"].to_numpy() == entity["per,mits.csv"].to_numpy()).mean() > 0.9
    assert list(pairs.columns) == [
        "left_source",
        "left_id",
        "right_source",
        "right_id",
        "probability",
    ]
    assert all(entity[a, b] == entity[c, d] for a, b, c, d, _ in pairs.to_numpy())
    merged = read("merged.csv").set_index("entity_id").loc[entity["per,mits.csv"]]
    assert merged.Name.str.isupper().all() and (merged.source == "per,mits.csv").all()


@pytest.mark.plpython
def test_tables_give_the_same_outputs(dsn, db):
    load_restaurants(db, 150)
    outputs = ["--entities", "{}_all.csv", "--merged", "{}_one.csv", "--side-by-side", "{}_two.csv"]
    for label, inputs in [("tables", ["guide", "reviews"]), ("mixed", ["guide.csv", "reviews"])]:
        match(*inputs, "--dsn", dsn, *[text.format(label) for text in outputs])
        rows, sides = read(f"{label}_all.csv"), read(f"{label}_two.csv")
        assert len(rows) == len(TABLES.left) + len(TABLES.right)
        assert len(read(f"{label}_one.csv")) == rows.entity_id.nunique() < len(rows)
        names = {str(key): name for key, name, *_ in TABLES.right}
        assert sides.right_name.tolist() == [names[key] for key in sides.right_id]


def test_several_columns_go_against_one_unless_a_column_has_that_name(folder):
    rows = [(key, *name.partition(" ")[::2], phone) for key, name, _, _, phone, _ in TABLES.right]
    (folder / "split.csv").write_bytes(as_csv([["id", "First", "Rest", "Tel+Fax"], *rows]))
    done = match("guide.csv", "split.csv", "--columns", "Name=First+Rest,Phone=Tel+Fax")
    assert "name with first + rest" in done.stderr and "phone with tel+fax" in done.stderr


def test_options_that_name_columns_have_a_short_form():
    entries = ("must_agree=ssn, 2020", "roles=c3:birth_date,note:null", 'must_differ=["a,b"]')
    assert parse_options(None, None, entries) == {
        "must_agree": ["ssn", "2020"],
        "roles": {"c3": "birth_date", "note": None},
        "must_differ": ["a,b"],
    }
    with pytest.raises(click.BadParameter):
        parse_options(None, None, ("roles=c3",))


def test_a_failure_in_one_output_changes_no_file(folder):
    (folder / "long.csv").write_bytes(as_csv([*GUIDE, [9999, "x" * 40_000]]))
    (folder / "all.csv").write_text("earlier")
    before = sorted(os.listdir())
    done = match("long.csv", "--entities", "all.csv", "--merged", "one.xlsx", "-o", "-", code=1)
    assert "cannot write one.xlsx" in done.stderr and not done.stdout
    assert sorted(os.listdir()) == before and (folder / "all.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--entities link.csv", "overwrite the input"),
        ("--merged hard.csv", "overwrite the input"),
        ("--entities a.csv --merged ./a.csv", "both write"),
        ("--entities a.json", "end the name in"),
        ("--report a.pdf", ".html"),
        ("--order-by id", "is for --merged"),
        ("--sheet One", "is for Excel"),
        ("reviews.csv permits --dsn host=/nowhere", "must all be files"),
    ],
)
def test_wrong_usage_is_refused_before_any_work(arguments, message):
    os.symlink("guide.csv", "link.csv")
    os.link("guide.csv", "hard.csv")
    assert message in match("guide.csv", *arguments.split(), code=2).stderr


def test_a_file_on_standard_input_is_not_overwritten():
    with open("guide.csv") as piped:
        command = [*COMMAND, "match", "-", "--merged", "guide.csv"]
        assert subprocess.run(command, stdin=piped, capture_output=True).returncode == 2


def test_a_terminal_gets_a_summary_that_no_value_can_steer(folder):
    rows = [(key, f"\x1b]0;{name}", *rest) for key, name, *rest in TABLES.left]
    (folder / "guide.csv").write_bytes(as_csv([HEADER, *rows]))
    screen, terminal = pty.openpty()
    command = [*COMMAND, "match", "guide.csv", "reviews.csv", "-o", "pairs.csv"]
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with open(screen, "rb", 0) as lines, contextlib.suppress(OSError):  # at the end, on Linux
            while text := lines.read(4096):
                shown += text
    assert f"Found {len(read('pairs.csv'))} matches.".encode() in shown
    assert shown.count(b"reviews.csv ") >= 3 and shown.endswith(b"Wrote pairs.csv.\r\n")
    assert b"scratch" not in shown and b"_file" not in shown and b"\x1b]0;" not in shown
