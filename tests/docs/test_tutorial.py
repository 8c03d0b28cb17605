"""The tutorial shows what its queries return."""

import re
from pathlib import Path

import pytest

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
STEP = re.compile(r"^```sql\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL)
# These come out of a fitted model. Every other value must be exactly as shown.
TOLERANCES = {"probability": 0.05, "weight": 1.0}


def psql_table(text):
    header, _, *rows = ([cell.strip() for cell in line.split("|")] for line in text.splitlines())
    return header, rows


def as_psql_shows(value):
    if isinstance(value, bool):
        return "t" if value else "f"
    return "" if value is None else str(value)


def is_shown(column, value, cell):
    if column in TOLERANCES:
        return abs(float(value) - float(cell)) <= TOLERANCES[column]
    return as_psql_shows(value) == cell


@pytest.mark.plpython
def test_the_tutorial_shows_what_its_queries_return(db):
    page = TUTORIAL.read_text()
    steps = STEP.findall(page)
    assert sum(bool(shown) for _, shown in steps) == page.count("```text") > 0

    for script, shown in steps:
        for statement in filter(str.strip, script.split(";\n")):
            cursor = db.execute(statement)
        if not shown:
            continue
        header, rows = psql_table(shown)
        assert [column.name for column in cursor.description] == header
        returned = cursor.fetchall()
        assert len(returned) == len(rows), (script, returned)
        for values, cells in zip(returned, rows, strict=True):
            assert all(map(is_shown, header, values, cells)), (script, values, cells)
