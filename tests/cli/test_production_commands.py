"""zeroer changes, export, import and match-tables, and the client's methods behind them."""

import csv

import pytest
from click.testing import CliRunner

from tests.sql_helpers import load_restaurants, rows
from zeroer_pg import Client
from zeroer_pg.cli import main

pytestmark = pytest.mark.plpython


@pytest.fixture
def zeroer(db, dsn):
    load_restaurants(db, 40)

    def call(*arguments, code=0):
        done = CliRunner().invoke(main, [*map(str, arguments), "--dsn", dsn])
        assert done.exit_code == code, done.output
        return done.output if code else done.stdout

    return call


def test_changes_are_written_from_a_bookmark_until_it_is_too_old(zeroer, db, dsn):
    with Client(dsn) as client:
        task = client.match("guide", "reviews").task
        db.execute("DELETE FROM guide WHERE id IN (SELECT id FROM guide LIMIT 3)")
        client.refresh(task)
        written = list(csv.DictReader(zeroer("changes", task).splitlines()))
        assert [(row["old_entity_id"].isdigit(), row["new_entity_id"]) for row in written] == [
            (True, "")
        ] * 3
        first, *later = (int(row["change_id"]) for row in written)
        assert len(zeroer("changes", task, "--after", first).splitlines()) == 3
        assert client.changes(task, first).change_id.tolist() == later
        entity = int(client.entities(task).entity_id[0])
        assert (client.current_entity(task, entity), client.current_entity(task, 0)) == (
            entity,
            None,
        )

        db.execute("UPDATE zeroer.settings SET keep_changes = '0'")
        client.refresh(task)
    assert "pruned" in zeroer("changes", task, "--after", first, code=1)
    assert len(zeroer("changes", task, "--after", later[-1]).splitlines()) == 1


@pytest.mark.parametrize("tables", [["guide", "reviews"], ["guide", "reviews", '"A ""b"", c"']])
def test_a_task_travels_in_a_file(zeroer, db, dsn, tmp_path, tables):
    db.execute('CREATE TABLE "A ""b"", c" AS TABLE guide')
    predicate, file = "l.city = r.city", tmp_path / "task.json"
    command = "match" if len(tables) == 2 else "match-tables"
    zeroer(command, *tables, "--name", "t", "--blocking", predicate)
    db.execute("SELECT zeroer.decide(task, left_id, right_id, false) FROM zeroer.matches LIMIT 1")
    zeroer("run", "t")
    zeroer("export", "t", "-o", file)
    assert predicate in zeroer("import", file, *tables, "--name", "u", code=1)
    assert zeroer("import", file, *tables, "--name", "u", "--blocking", predicate) == "u\n"
    zeroer("run", "u")
    found = "SELECT left_id, right_id, log_odds FROM zeroer.matches WHERE task = %s ORDER BY 1, 2"
    assert rows(db, found, "u") == rows(db, found, "t") != []

    saved = file.read_bytes()
    zeroer("export", "nothing", "-o", file, code=1)
    assert file.read_bytes() == saved
    file.write_bytes(saved[:100])
    assert "not JSON" in zeroer("import", file, *tables, code=2)
