"""The commands that merge a table's duplicates in place, undo that, and purge what it saved."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, TextIO

import click

from zeroer_pg.cli.connection import dsn_option
from zeroer_pg.cli.display import watched_client

if TYPE_CHECKING:
    import pandas as pd

SKIPS_SHOWN = 10


@click.command()
@click.argument("task")
@click.option("--apply", is_flag=True, help="Merge. Without this, only show what would happen.")
@click.option(
    "--min-probability",
    type=click.FloatRange(0, 1),
    help="Take the entities held together by matches above this, or by verdicts. Default: 0.9.",
)
@click.option(
    "--entity",
    "entity_ids",
    type=int,
    multiple=True,
    metavar="ID",
    help="Take this entity, whatever its probability, and no unnamed one. May be repeated.",
)
@click.option("--order-by", metavar="SQL", help="Which row to prefer, such as 'updated_at DESC'.")
@click.option(
    "--reference",
    "references",
    multiple=True,
    metavar="TABLE.COLUMN",
    help="A reference that has no foreign key; also as a JSON object. May be repeated.",
)
@click.option("--allow-low-trust", is_flag=True, help="Merge even after a run of low trust.")
@click.option(
    "--max-entities", type=click.IntRange(min=1), help="Take no more than these. Default: 200,000."
)
@click.option(
    "--report",
    type=click.File("w", encoding="utf-8", lazy=False),
    help="Write a line of JSON for each entity to this file.",
)
@dsn_option
def merge(
    task: str,
    apply: bool,
    min_probability: float | None,
    entity_ids: tuple[int, ...],
    order_by: str | None,
    references: tuple[str, ...],
    allow_low_trust: bool,
    max_entities: int | None,
    report: TextIO | None,
    dsn: str,
) -> None:
    """Merge the duplicates in the table of TASK, and repoint what refers to them."""
    with watched_client(dsn) as client:
        entities = client.merge_entities(
            task,
            apply=apply,
            min_probability=min_probability,
            entity_ids=entity_ids or None,
            order_by=order_by,
            extra_references=[_reference(text) for text in references] or None,
            allow_low_trust=allow_low_trust,
            max_entities=max_entities,
        )
    click.echo("\n".join(_summary(entities, apply)))
    if report and len(entities):
        whole_ids = entities.astype({"merge_id": "Int64"})
        whole_ids.to_json(report, orient="records", lines=True, force_ascii=False)


def _reference(text: str) -> object:
    try:
        return json.loads(text) if text.lstrip().startswith("{") else text
    except ValueError as error:
        raise click.BadParameter(f"{text}: {error}", param_hint="--reference") from None


def _summary(entities: pd.DataFrame, apply: bool) -> list[str]:
    merged, skipped = (entities[entities.action == action] for action in ("merge", "skip"))
    removed = sum(len(ids) - 1 for ids in merged.record_ids)
    repointed = sum(sum(counts.values()) for counts in merged.repointed)
    lines = [
        f"Entities {'merged' if apply else 'to merge'}: {len(merged):,}"
        f" (rows removed: {removed:,}; references repointed: {repointed:,}).",
        f"Entities {'skipped' if apply else 'to skip'}: {len(skipped):,}.",
        *(f"  {row.entity_id}: {row.reason}" for row in skipped.head(SKIPS_SHOWN).itertuples()),
    ]
    if len(skipped) > SKIPS_SHOWN:
        lines.append("  --report lists the others.")
    if not apply:
        lines.append("Nothing was changed. Add --apply to merge.")
    elif len(merged):
        lines.append(f"To undo it: zeroer undo-merge {int(merged.merge_id.iloc[0])}")
    return lines


@click.command("undo-merge")
@click.argument("merge_id", type=int)
@click.option("--entity", "entity_id", type=int, metavar="ID", help="Undo only this entity.")
@click.option("--keep-edits", is_flag=True, help="Leave later edits as they are; do not refuse.")
@dsn_option
def undo_merge(merge_id: int, entity_id: int | None, keep_edits: bool, dsn: str) -> None:
    """Restore the rows and references of the merge MERGE_ID."""
    with watched_client(dsn) as client:
        restored = client.undo_merge(merge_id, entity_id, keep_edits=keep_edits)
    click.echo(f"Entities restored: {restored:,}.")


@click.command("purge-merges")
@click.argument("task")
@click.option("--older-than", metavar="INTERVAL", help="Only merges older than, say, '30 days'.")
@click.option("--merge", "merge_id", type=int, metavar="ID", help="Only this merge.")
@dsn_option
def purge_merges(task: str, older_than: str | None, merge_id: int | None, dsn: str) -> None:
    """Delete the rows that the merges of TASK saved. Those can then no longer be undone."""
    with watched_client(dsn) as client:
        purged = client.purge_merges(task, older_than=older_than, merge_id=merge_id)
    click.echo(f"Merges purged: {purged:,}.")
