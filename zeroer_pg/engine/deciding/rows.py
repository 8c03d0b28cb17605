"""From pairs of distinct records back to pairs of rows."""

from dataclasses import dataclass

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups, components, runs
from zeroer_pg.engine.deciding.joining import LARGEST_LISTED_ENTITY
from zeroer_pg.engine.deciding.rules import Rules
from zeroer_pg.engine.deciding.scored import Scored
from zeroer_pg.engine.model.sources import CARDINALITIES
from zeroer_pg.engine.problem import Cardinality, Floats, Ints, Pairs, Problem, Settings
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.status import BEATEN
from zeroer_pg.engine.verdicts import Verdicts

MOST_REPEATS_OF_A_NON_MATCH = 100


@dataclass(frozen=True)
class RowPairs:
    pairs: Pairs  # sorted
    log_odds: Floats
    abridged: bool  # whether some entity is too large for all its pairs to be listed


def to_records(records: Records, rows: Pairs) -> Pairs:
    """The records of these pairs of rows; the left one is -1 where either row is empty."""
    return Pairs.unordered(records.of_rows[0][rows.left], records.of_rows[-1][rows.right])


def verdicts_on_records(records: Records, problem: Problem) -> Verdicts:
    return Verdicts(
        to_records(records, problem.known_matches), to_records(records, problem.known_non_matches)
    )


def for_rows(
    records: Records, scored: Scored, chosen: Pairs | None, settings: Settings, rules: Rules
) -> RowPairs:
    """`chosen` holds a predicate's sorted pairs; otherwise each copy of a record gets its pairs."""
    if chosen is not None:
        places = scored.pairs.find(to_records(records, chosen))
        result = RowPairs(chosen[places >= 0], scored.log_odds[places[places >= 0]], False)
    else:
        result = _expanded(records, scored, settings)
    if records.linking and settings.cardinality != "auto":
        result.log_odds[:] = rules.forbidding(result.pairs, result.log_odds)
        _enforce(settings.cardinality, result, records)
    return result


def _expanded(records: Records, scored: Scored, settings: Settings) -> RowPairs:
    copies = Groups(np.concatenate(records.of_rows), records.count)
    pairs, is_match = scored.pairs, scored.log_odds > 0
    entities = components(pairs[is_match], records.count)
    huge = np.bincount(entities, copies.sizes)[entities] > LARGEST_LISTED_ENTITY
    repeats = copies.sizes[pairs.left] * copies.sizes[pairs.right]
    whole = np.where(is_match, ~huge[pairs.left], repeats <= MOST_REPEATS_OF_A_NON_MATCH)
    if repeats[whole].sum() > settings.max_candidates:
        whole = repeats == 1
    abridged = bool(np.any(is_match & ~whole))

    single = np.flatnonzero((repeats == 1) | ~whole)
    firsts = copies.members[copies.starts]
    rows, origins = Pairs(firsts[pairs.left[single]], firsts[pairs.right[single]]), single
    several = np.flatnonzero(whole & (repeats > 1))
    products, of_product = copies.products(pairs[several])
    once = (products.left < products.right) | (pairs.left != pairs.right)[several][of_product]
    rows, origins = rows + products[once], np.append(origins, several[of_product][once])
    # An abridged entity stays connected: each further copy gets one of its record's matches.
    partial = np.flatnonzero(is_match & ~whole)
    ends, first = np.unique(np.append(pairs.left[partial], pairs.right[partial]), return_index=True)
    through = np.tile(partial, 2)[first]
    owners, places = runs(copies.sizes[ends] - 1)
    partners = firsts[(pairs.left[through] + pairs.right[through] - ends)[owners]]
    rows += Pairs(partners, copies.members[copies.starts[ends][owners] + places + 1])
    origins = np.append(origins, through[owners])

    real = rows.left != rows.right
    rows, origins = Pairs.unordered(rows.left[real], rows.right[real]), origins[real]
    if records.linking:
        rows = Pairs(rows.left, rows.right - np.int32(len(records.of_rows[0])))
    order = np.argsort(rows.keys())
    return RowPairs(rows[order], scored.log_odds[origins[order]], abridged)


def _enforce(cardinality: str, result: RowPairs, records: Records) -> None:
    """A declared cardinality holds for identical rows too: the first copy takes the partner."""
    copies = records.copies()
    of_pairs = to_records(records, result.pairs)
    contested = (result.log_odds > 0) & (copies[of_pairs.left] * copies[of_pairs.right] > 1)
    taken_left: set[int] = set()
    taken_right: set[int] = set()
    for place in np.flatnonzero(contested):
        left, right = int(result.pairs.left[place]), int(result.pairs.right[place])
        if (cardinality.endswith("_one") and left in taken_left) or (
            cardinality.startswith("one_") and right in taken_right
        ):
            result.log_odds[place] = BEATEN
        else:
            taken_left.add(left)
            taken_right.add(right)


def with_several_partners(matches: Pairs) -> Ints:
    """How many rows of each table of a link have them."""
    return np.array([np.count_nonzero(np.bincount(ends) > 1) for ends in matches.ends(True)])


def widened(cardinality: Cardinality | None, with_several: Ints) -> Cardinality | None:
    """Identical rows compete as one record, so they can give a row more partners than inferred."""
    if cardinality is None:
        return None
    many_left, many_right = (
        declared == "many" or rows > 0
        for declared, rows in zip(cardinality.split("_to_"), with_several[::-1], strict=True)
    )
    return CARDINALITIES[bool(many_left), bool(many_right)]


def entity_labels(matches: Pairs, sizes: list[int]) -> Ints:
    offset = sum(sizes[:-1])
    return components(Pairs(matches.left, matches.right + offset), sum(sizes))
