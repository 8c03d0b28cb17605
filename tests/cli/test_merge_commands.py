import json

from click.testing import CliRunner

from tests.merge_helpers import column, contents, people
from zeroer_pg import Client
from zeroer_pg.cli import main

__all__ = ["people"]


def test_a_script_can_preview_merge_undo_and_purge(people, dsn, tmp_path):
    def zeroer(*arguments, code=0):
        result = CliRunner().invoke(main, [*arguments, "--dsn", dsn])
        assert result.exit_code == code, result.output
        return result.output

    people.execute(
        "CREATE TABLE notes AS SELECT 2 AS person; UPDATE people SET name = '' WHERE id = 4"
    )
    before = contents(people)
    report = tmp_path / "report.jsonl"
    merge = ["merge", "people", "--reference", "notes.person", "--report", str(report)]
    shown = zeroer(*merge)
    assert "to merge: 1 (rows removed: 1; references repointed: 1)" in shown
    assert "3: row 4 has changed since the run" in shown
    assert contents(people) == before

    assert "zeroer undo-merge 1" in zeroer(*merge, "--apply")
    assert [json.loads(line)["merge_id"] for line in report.read_text().splitlines()] == [1, None]
    assert column(people, "TABLE notes") == [1]
    assert "Entities restored: 1." in zeroer("undo-merge", "1")
    assert contents(people) == before

    zeroer("merge", "people", "--apply", "--entity", "1", "--order-by", "id DESC")
    assert "Entities merged: 0" in zeroer("merge", "people", "--apply", "--entity", "1")
    assert "no longer be undone: 1." in zeroer("uninstall", code=1)
    assert "Merges purged: 1." in zeroer("purge-merges", "people", "--older-than", "0 days")
    assert "has been purged" in zeroer("undo-merge", "2", code=1)
    with Client(dsn) as client:
        assert list(client.merges("people").status) == ["undone", "purged"]
        assert list(client.merged_records("people").survivor_id) == ["1", "2"]
        assert "phone" in set(client.golden_origins("people").column_name)
