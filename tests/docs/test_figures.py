"""The docs show what benchmarks/figures.csv records."""

import os
import re
from pathlib import Path

import pytest

from benchmarks import figures
from benchmarks.data import CASES, FURTHER, LATER, PUBLIC, SEALED

SETS = (*SEALED, *PUBLIC, *FURTHER, *LATER)
TABLE = figures.read()


@pytest.mark.parametrize("page", figures.DECIMALS, ids=lambda page: page.name)
def test_the_tables_show_the_recorded_figures(page):
    text = page.read_text()
    assert figures.filled(text, TABLE, figures.DECIMALS[page]) == text


def test_each_set_and_each_summary_has_a_row_that_follows_its_figure():
    changed = {name: row | {"f1": "0.123"} for name, row in TABLE.items()}
    text = "".join(figures.filled(page.read_text(), changed, 3) for page in figures.DECIMALS)
    followed = re.findall(r"^\| (.*?) \|.*0\.123", text, re.MULTILINE)
    assert sorted(followed) == sorted([*SETS, *CASES, *figures.SUMMARIES])


@pytest.mark.parametrize(("setting", "names"), [("ZEROER_DATASETS", SETS), ("ZEROER_CASES", CASES)])
def test_no_folder_of_data_is_left_unguarded(setting, names):
    if not os.path.isdir(root := os.environ.get(setting, "")):
        pytest.skip(f"{setting} names no directory")
    assert {path.parent.name for path in Path(root).glob("*/*.csv")} == set(names)


def test_every_poor_set_warns_as_the_readme_says():
    assert "Every set under 0.5 is reported with low trust" in figures.README.read_text()
    assert {TABLE[name]["trust"] for name in SETS if float(TABLE[name]["f1"]) < 0.5} <= {"low"}
