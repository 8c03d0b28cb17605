"""The options that name columns take a file's or a frame's own headings."""

import json

import pandas as pd

import zeroer_pg
from tests.cli.test_match_files import GUIDE, folder, match, read  # noqa: F401
from zeroer_pg.cli.match_values import parse_options

ROWS = [(f"{key}.0", name, city, phone, 1) for key, name, _, city, phone, _ in GUIDE[1:60]]
ROWS += [("900.0", "Big Blue", "Armonk", "", 2), ("901.0", "Hursley Machines", "Armonk", "", 3)]
FRAME = pd.DataFrame(ROWS, columns=["ID", "Firm Name", "City", "Phone", "Points"])
OPTIONS = {
    "entity": "Firm Name",
    "threshold": 0.6,
    "synonyms": {"Firm Name": {"Big Blue": "Hursley Machines"}},
    "survivorship": {
        "survivor": "Points DESC",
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


def test_null_says_that_no_column_names_the_source():
    assert parse_options(None, None, ("source=null",)) == {"source": None}
