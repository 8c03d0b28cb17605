"""What the rules say of a refresh's pairs. The store then applies them to whole entities."""

from collections.abc import Sequence

import numpy as np

from zeroer_pg.engine.deciding.rules import MOST_EQUAL_ROWS, Rules, filler_warnings
from zeroer_pg.engine.deciding.scored import Scored
from zeroer_pg.engine.incremental.row_subset import PublishedResult, RowSubset
from zeroer_pg.engine.problem import Ints, Pairs, Settings
from zeroer_pg.engine.reading.plan import Plan


def rules_of(
    result: PublishedResult, ordinals: Sequence[Ints], fillers: Sequence[Sequence[int]] = ()
) -> Rules:
    """Of these rows of each table, by their places."""
    rules = result.rules(ordinals)
    return Rules.of(rules, [len(rows) for rows in ordinals], fillers or [()] * len(rules))


def equal_pairs(
    result: PublishedResult, added: Sequence[Ints], plan: Plan, settings: Settings
) -> tuple[Pairs, list[str]]:
    """The pairs of a new row that `same_if_equal` asks for, sorted, and the rules' warnings."""
    ordinals = [result.equal_rows(side, MOST_EQUAL_ROWS + 1) for side in range(len(added))]
    rules = rules_of(result, ordinals, plan.rule_fillers)
    places = rules.equal_pairs(settings.max_candidates)
    pairs = Pairs(ordinals[0][places.left], ordinals[-1][places.right])
    warnings = [*rules.unmet_warnings(), *filler_warnings(rules.names, rules.fillers)]
    return pairs[np.isin(pairs.left, added[0]) | np.isin(pairs.right, added[-1])], warnings


def with_rules(scored: Scored, equal: Pairs, subset: RowSubset, result: PublishedResult) -> Scored:
    """`subset` has the rows of the equal pairs."""
    missing = equal[scored.pairs.find(equal) < 0]
    own = np.full(len(missing), subset.model.offset(), np.float32)
    has_values = subset.of_records(missing).left >= 0
    own[has_values] = subset.log_odds(missing[has_values])
    scored += Scored(missing, own)

    ends = [scored.pairs.left, scored.pairs.right]
    ends = ends if subset.records.linking else [np.concatenate(ends)]
    ordinals = [np.unique(end) for end in ends]

    def places(pairs: Pairs) -> Pairs:
        return Pairs(ordinals[0].searchsorted(pairs.left), ordinals[-1].searchsorted(pairs.right))

    rules = rules_of(result, ordinals)
    return Scored(scored.pairs, rules.applied(places(scored.pairs), scored.log_odds, places(equal)))
