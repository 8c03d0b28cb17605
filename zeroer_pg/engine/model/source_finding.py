"""Finding the column that names each row's source, by how it behaves.

A record's look-alikes mostly come from its own source, and its partner from another. So it is the
one column in which clear matches agree far less often than look-alikes do. In a column that
describes the entity they agree more often, and in a column of noise just as often. Where
matches are too few to show that, a name such as `feed` may decide.
"""

import numpy as np

from zeroer_pg.engine.arrays.graph import leaders
from zeroer_pg.engine.comparing.neighbourhood import Neighbourhood
from zeroer_pg.engine.model.own_duplicates import infer_exclusive
from zeroer_pg.engine.problem import Flags, Ints, Pairs, Table
from zeroer_pg.engine.reading.plan import Plan
from zeroer_pg.engine.reading.roles.headers import is_anonymous, names_a_source
from zeroer_pg.engine.reading.sources import SourceColumn
from zeroer_pg.engine.reading.values.columns import Values

LEAST_FILLED, FEWEST_ROWS_EACH = 0.9, 10
PLAUSIBLE, CLEAR_LEAD = 0.4, 0.15  # scores of agreement
FEWEST_PAIRS, MOST_PAIRS = 200, 5000  # of each class
LEAST_ODDS_RATIO, SIGNIFICANCE = 2.2, 5.0  # the second in standard errors
SIGNIFICANCE_IF_NAMED = 1.5
SELDOM = 0.4  # of the clear matches, which may share a source even where strangers seldom do
FEWEST_UNLIKE = 0.1  # of the clear matches
YEARS = (1500, 2100)


def possible_sources(plan: Plan, columns: dict[str, Values]) -> list[str]:
    """A date or a year is none: the same thing in another period is as often another thing."""
    roles = {column: a.role for a in plan.attributes[:-1] for column in a.left_columns}
    # A column with no telling name is taken for a city merely because it follows a street.
    with_role = {
        c for c, role in roles.items() if role and not (role == "city" and is_anonymous(c))
    }
    with_role.update(
        column
        for attribute in plan.attributes[:-1]
        for column in attribute.left_columns
        if attribute.name in plan.behaviours and plan.behaviours[attribute.name].is_subject
    )
    found = []
    for name, values in columns.items():
        counts, kind = values.counts(), plan.readings[0][name].kind
        rows, distinct = len(values.codes), np.count_nonzero(counts)
        if name in with_role or kind in ("date", "point") or counts.sum() < LEAST_FILLED * rows:
            continue
        if kind == "number":
            numbers = values.numbers[counts > 0, 0]
            if np.any(numbers % 1 != 0) or np.all((numbers >= YEARS[0]) & (numbers <= YEARS[1])):
                continue
        if 2 <= distinct <= rows / FEWEST_ROWS_EACH:
            found.append(name)
    return found if len(plan.attributes) > 1 and len(columns) > 1 else []


def find_source(
    near: Neighbourhood, table: Table, possible: list[str]
) -> tuple[SourceColumn | None, list[str]]:
    """Or else a warning for each column that falls just short."""
    leading, alike = _contrasted_pairs(near)
    conflicts = near.agreement.conflicts(near.cache.of(leading))
    kept = np.sort(conflicts)[: max(len(leading) // 4, FEWEST_PAIRS)]
    clear = leading[conflicts <= kept.max(initial=0)]  # variants have words that conflict
    records, best, widest, doubts = near.records, None, 0.0, []
    rows = np.flatnonzero(records.of_rows[0] >= 0)
    for name in possible:
        column, sources = SourceColumn.of(table.column(name)), np.zeros(records.count, np.int32)
        # Identical rows may be one record. The highest source stands for it, whatever their order.
        np.maximum.at(sources, records.of_rows[0][rows], column.of_rows(table)[rows])
        gap, significance = _contrast(sources, clear, alike, names_a_source(name))
        # Where every source has several records of an entity, nothing competes.
        if (
            significance < SIGNIFICANCE / 2
            or not infer_exclusive(near.pairs, near.scores, sources, column.count).any()
        ):
            continue
        if significance < SIGNIFICANCE or not _are_written_apart(near, leading, name):
            doubts.append(
                f'Column "{name}" may name the source of each row. If it does, give the option '
                f'{{"source": "{name}"}}; if not, {{"source": null}}.'
            )
        elif gap > widest:  # a column that each source spells in its own way shows less
            best, widest = column, gap
    return best, doubts


def _contrast(sources: Ints, clear: Pairs, alike: Pairs, is_named: bool) -> tuple[float, float]:
    """How much more often look-alikes share their source, and that in standard errors.

    Both are 0 for a difference that is too small to matter.
    """
    counts = np.array([len(clear), len(alike)]) + 1
    same = np.array([np.sum(sources[p.left] == sources[p.right]) for p in (clear, alike)]) + 0.5
    (of_clear, of_alike), pooled = same / counts, same.sum() / counts.sum()
    ratio = of_alike * (1 - of_clear) / (of_clear * (1 - of_alike))
    by_chance = np.sum((np.bincount(sources) / len(sources)) ** 2)
    gap, error = of_alike - of_clear, np.sqrt(pooled * (1 - pooled) * np.sum(1 / counts))
    if is_named and gap > SIGNIFICANCE_IF_NAMED * error and of_clear < 1 - FEWEST_UNLIKE:
        return gap, np.inf
    if ratio < LEAST_ODDS_RATIO or of_clear > max(by_chance, SELDOM):
        return 0.0, 0.0
    return gap, gap / error


def _are_written_apart(near: Neighbourhood, clear: Pairs, column: str) -> bool:
    """Rows that differ in one column alone may as well be variants, such as sizes of a shirt."""
    others = [f.codes for f in near.records.fields[:-1] if column not in f.attribute.left_columns]
    differ = np.any([codes[clear.left] != codes[clear.right] for codes in others], axis=0)
    return bool(np.sum(differ) > FEWEST_UNLIKE * len(clear))


def _contrasted_pairs(near: Neighbourhood) -> tuple[Pairs, Pairs]:
    """Pairs with a clear lead, and pairs that have lost to a rival."""
    pairs, scores = near.pairs, near.scores * (near.pairs.left != near.pairs.right)
    second = leaders([pairs.left, pairs.right], scores, near.records.count, 2)[:, 1]
    leads = scores - np.maximum(second[pairs.left], second[pairs.right])
    clear = _some((leads > CLEAR_LEAD) & (scores > PLAUSIBLE))
    losing = (leads < 0) & (pairs.left != pairs.right)
    least = min(PLAUSIBLE, np.quantile(scores[losing], 0.9)) if losing.any() else 0
    return pairs[clear], pairs[_some(losing & (scores >= least))]


def _some(chosen: Flags) -> Ints:
    places = np.flatnonzero(chosen)
    return places[:: len(places) // MOST_PAIRS + 1]
