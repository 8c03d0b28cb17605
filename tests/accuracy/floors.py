"""Guards each set's F1, through SQL and with no settings.

Each group of sets has a file of its own, since the tests of one file share a process.
"""

import pytest

from benchmarks import database, figures
from benchmarks.data import public
from tests.sql_helpers import match


def assert_above_floor(db, name, execution="auto"):
    try:
        tables = database.load(db, public(name))
    except FileNotFoundError as error:
        pytest.skip(str(error))
    options = f"""options => '{{"execution": "{execution}"}}'"""
    task = match(db, f"'{tables.left}', '{tables.right or tables.left}', {options}")
    f1, floor = database.evaluate(db, task, tables).f1 or 0, figures.floor(figures.read()[name])
    assert f1 >= floor, f"{name} has F1 {f1:.3f}, under its floor of {floor}"
