"""What `zeroer match` ends with on a terminal: the counts, and a few matches to judge them by."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from rich.table import Column, Table
from rich.text import Text

from zeroer_pg.adhoc.matching import Matching
from zeroer_pg.cli.display import console, printable

EXAMPLES = 3
LONGEST_LABEL = 28


@dataclass(frozen=True)
class Summary:
    sentences: list[str]
    examples: Table | None

    @classmethod
    def of(cls, matching: Matching, is_reviewed: bool = False) -> Self:
        run = matching.latest_run()
        rows = int(run["left_rows"]) + (int(run["right_rows"]) if len(matching.sources) > 1 else 0)
        entities, opinion = int(run["entities"]), run["summary"]
        if is_reviewed:  # verdicts may have changed the result since the run
            entities = matching.client.entities(matching.task).entity_id.nunique()
            if (entities, len(matching.matches)) != (run["entities"], run["matches"]):
                opinion = None
        counts = f"{_count(rows, 'row', 'rows')} in {_count(entities, 'entity', 'entities')}."
        examples = matching.ask("examples", count=EXAMPLES)
        sentences = [counts, opinion] if isinstance(opinion, str) else [counts]
        return cls(sentences, _table(matching, examples) if examples else None)

    def show(self, outcome: str) -> None:
        if self.examples:
            console.print("\nSome matches, down to the least certain:")
            console.print(self.examples, soft_wrap=False)
        console.print(f"\n{outcome}", style="bold", end=" ")
        console.print("\n".join(self.sentences))


def _count(number: int, singular: str, plural: str) -> str:
    return f"{number:,} {singular if number == 1 else plural}"


def _table(matching: Matching, examples: Sequence[Any]) -> Table:
    table = Table(
        Column(style="green", no_wrap=True),
        Column(style="dim", no_wrap=True, max_width=LONGEST_LABEL),
        Column(no_wrap=True, ratio=1),
        box=None,
        show_header=False,
        expand=True,
    )
    for number, match in enumerate(examples):
        if number:
            table.add_row()
        left, right = _label(matching, 0, match.left_id), _label(matching, -1, match.right_id)
        table.add_row(f"{match.probability:.3f}", left, _values(match.left_values))
        table.add_row("", right, _values(match.right_values))
    return table


def _label(matching: Matching, end: int, record_id: str) -> Text:
    source = matching.sources[end]
    if source.is_stack:
        side = matching.sides[0]
        return _plain(" ".join(side.sheet.rows[side.positions([record_id])[0]][:2]))
    return _plain(f"{source.name} {record_id}" if len(matching.sources) > 1 else record_id)


def _values(values: Sequence[str | None]) -> Text:
    return _plain(" · ".join(dict.fromkeys(filter(None, values)))[:500])


def _plain(text: str) -> Text:
    return Text(printable(text))
