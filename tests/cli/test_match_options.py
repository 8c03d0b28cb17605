"""The options that name columns take a file's or a frame's own headings."""

import json

import pandas as pd

import zeroer_pg
from tests.cli.test_match_files import GUIDE, REVIEWS, folder, match, read  # noqa: F401
from tests.file_helpers import as_csv

ROWS = [(f"{key}.0", name, city, phone, 1) for key, name, _, city, phone, _ in GUIDE[1:60]]
ROWS += [("900.0", "Big Blue", "Armonk", "", 2), ("901.0", "Hursley Machines", "Armonk", "", 3)]
FRAME = pd.DataFrame(ROWS, columns=["ID", "Firm Name", "City", "Phone", "Points"])
OPTIONS = {
    "entity": "Firm Name",
    "threshold": 0.6,
    "synonyms": {"Firm Name": {"Big Blue": "Hursley Machines"}},
    "survivorship": {
        "survivor": "Points DESC",
        "default": {"first": "Firm Name DESC"},
        "columns": {"Points": "sum", "Firm Name": "longest"},
        "together": [["City", "Phone"]],
    },
}


def test_the_command_and_the_frames_call_pass_them():
    FRAME.to_csv("firms.csv", index=False)
    given = [f"{k}={json.dumps(v) if isinstance(v, dict) else v}" for k, v in OPTIONS.items()]
    match("firms.csv", "--merged", "merged.csv", *(f"--option={entry}" for entry in given))
    result = zeroer_pg.match(FRAME, options=OPTIONS, progress=False)
    for merged in (read("merged.csv"), result.golden_records.astype(str)):
        firm = merged.set_index("entity_id").loc["900"]
        assert list(firm[["ID", "Firm Name", "Points"]]) == ["901.0", "Hursley Machines", "5"]


def test_three_files_are_three_sources_unless_the_option_says_otherwise(folder):  # noqa: F811
    (folder / "third.csv").write_bytes(as_csv([["Source", *GUIDE[0][1:]], *GUIDE[1:30]]))
    files = ["guide.csv", "reviews.csv", "third.csv"]
    said = match(*files, "--report", "report.html").stderr
    assert '"source_2" names the source of each row: there are 3,' in said
    sources = (folder / "report.html").read_text().partition('id="sources"')[2]
    assert all(name in sources.partition("</section>")[0] for name in files)
    assert "names the source" not in match(*files, "--option", "source=null").stderr


def test_a_heading_names_the_source_of_one_files_rows():
    rows = [(feed, *row[1:]) for feed, own in (("a", GUIDE), ("b", REVIEWS)) for row in own[1:]]
    frame = pd.DataFrame(rows, columns=["2024", *GUIDE[0][1:]])
    frame.to_csv("both.csv", index=False)
    said = match("both.csv", "--header-line=1", "--option=source=2024").stderr
    assert "2024 (names each row's source)" in said
    frame = frame.rename(columns={"2024": "Came From"})
    result = zeroer_pg.match(frame, options={"source": "Came From"}, progress=False)
    assert '"came from" names the source' in result.summary
