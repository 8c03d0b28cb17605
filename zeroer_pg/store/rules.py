"""A task's rules on their way to the engine, and what they overruled on its way back."""

from collections.abc import Mapping, Sequence
from typing import Any

from zeroer_pg.engine.problem import Rule, Table
from zeroer_pg.engine.resolution import Overruled
from zeroer_pg.engine.runtime import spans
from zeroer_pg.engine.status import FORBIDDEN, is_required
from zeroer_pg.store.packing import fixed_point
from zeroer_pg.store.session import Attempt

OVERRULED_PER_WRITE = 65_536


def stored_columns(source_plan: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A record's fields are its compared columns, and then its value for each rule."""
    count = len(source_plan.get("rule_columns", ()))
    return [*source_plan["columns"], *[{"name": "", "type": "text"}] * count]


def rules_in(plan: Mapping[str, Any], tables: Sequence[Table]) -> list[Rule]:
    """The tables have their `stored_columns`."""
    rules = plan.get("rules", ())
    return [
        Rule(rule["kind"], rule["name"], [table.columns[place] for table in tables])
        for place, rule in enumerate(rules, -len(rules))
    ]


def compared_part(source_plan: Mapping[str, Any], table: Table) -> Table:
    return Table(table.columns[: len(source_plan["columns"])], table.size)


def write_overruled(attempt: Attempt, parts: Sequence[Overruled]) -> None:
    """The members must have been sent."""
    for overruled in parts:
        for span in spans(len(overruled.pairs), OVERRULED_PER_WRITE):
            pairs, bases = overruled.pairs[span], overruled.log_odds[span]
            attempt.call(  # which waits for them
                "_host_write_overruled",
                *(pairs.left, pairs.right, fixed_point(bases), overruled.rules[span] + 1),
                *(is_required(bases).astype(int), FORBIDDEN),
            )
