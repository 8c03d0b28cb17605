"""What the user's rules say of two rows. sql/4_entities/20_rules.sql does so for stored ones."""

from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace

import numpy as np

from zeroer_pg.engine.arrays.graph import Groups
from zeroer_pg.engine.problem import (
    Column,
    EngineError,
    Flags,
    Floats,
    Ints,
    Pairs,
    Problem,
    Rule,
    RuleKind,
)
from zeroer_pg.engine.reading.fillers import KNOWN_FILLERS, standing_out
from zeroer_pg.engine.reading.records import Records
from zeroer_pg.engine.reading.values.columns import RawColumn
from zeroer_pg.engine.reading.values.forms import canonical
from zeroer_pg.engine.status import CONFIRMED, FORBIDDEN, MOST_CERTAIN, REQUIRED, bounded

NO_RULE = -1
MOST_EQUAL_ROWS = 1000  # a value that more rows hold is a filler, such as a shop's own e-mail


@dataclass(frozen=True)
class Rules:
    """Rows are numbered through both tables, the left one's first."""

    kinds: Sequence[RuleKind] = ()
    names: Sequence[str] = ()
    values: Sequence[Ints] = ()  # for each rule, a number for each row's value; -1 where missing
    right_start: int | None = None  # the number of the first right row of a link
    fillers: Sequence[dict[int, int]] = ()  # for each rule, the hashes of such values, by number

    @staticmethod
    def of(
        rules: Sequence[Rule], sizes: Sequence[int], fillers: Sequence[Sequence[int]] | None = None
    ) -> "Rules":
        """Some of a table's rows cannot show what stands out in it, and need `fillers` given."""
        raws = [RawColumn.of(Column("", b"".join(c.data for c in rule.columns))) for rule in rules]
        values = [_numbered(raw) for raw in raws]
        found = [
            _fillers(raws[at], values[at], None if fillers is None else fillers[at])
            if rule.kind == "same_if_equal"
            else {}
            for at, rule in enumerate(rules)
        ]
        kinds, names = [rule.kind for rule in rules], [rule.name for rule in rules]
        return Rules(kinds, names, values, sizes[0] if len(sizes) == 2 else None, found)

    def __bool__(self) -> bool:
        return bool(self.kinds)

    def of_kind(self, *kinds: RuleKind) -> list[int]:
        return [rule for rule, kind in enumerate(self.kinds) if kind in kinds]

    def rows(self, pairs: Pairs) -> Pairs:
        return Pairs(pairs.left, pairs.right + (self.right_start or 0))

    def forbids(self, pairs: Pairs) -> Flags:
        return self._forbids(self.values, self.rows(pairs))

    def forbids_records(self, records: Records, pairs: Pairs) -> Flags:
        """Identical rows are one record, which has a value only if they all have it."""
        of_rows, shared = np.concatenate(records.of_rows), []
        for values in self.values:
            of_records = np.full(records.count + 1, -1)
            of_records[of_rows] = values
            of_records[of_rows[of_records[of_rows] != values]] = -1
            shared.append(of_records)
        return self._forbids(shared, pairs)

    def _forbids(self, values: Sequence[Ints], pairs: Pairs) -> Flags:
        broken = np.zeros(len(pairs), bool)
        for rule in self.of_kind("must_agree", "must_differ"):
            left, right = values[rule][pairs.left], values[rule][pairs.right]
            clash = (left == right) if self.kinds[rule] == "must_differ" else (left != right)
            broken |= clash & (left >= 0) & (right >= 0)
        return broken

    def equal_on(self, pairs: Pairs) -> Ints:
        """For each pair, the first `same_if_equal` rule on which its rows are equal."""
        found, rows = np.full(len(pairs), NO_RULE), self.rows(pairs)
        for rule in self.of_kind("same_if_equal")[::-1]:
            left, right = self.values[rule][rows.left], self.values[rule][rows.right]
            found[(left == right) & (left >= 0)] = rule
        return found

    def forbidding(self, pairs: Pairs, log_odds: Floats) -> Floats:
        return np.where(self.forbids(pairs), FORBIDDEN, log_odds) if self else log_odds

    def applied(self, pairs: Pairs, log_odds: Floats, required: Pairs) -> Floats:
        """The log-odds of these sorted pairs, which include the required ones."""
        log_odds = np.where(log_odds == CONFIRMED, log_odds, np.minimum(log_odds, MOST_CERTAIN))
        places = pairs.find(required)
        log_odds[places] = REQUIRED + bounded(log_odds[places])
        return self.forbidding(pairs, log_odds)

    def equal_pairs(self, most: int) -> Pairs:
        """Those that `same_if_equal` makes candidates, sorted. Some may be forbidden."""
        found = Pairs.none()
        for rule in self.of_kind("same_if_equal"):
            values = self.values[rule]
            counts = _counts(values)
            shared = np.setdiff1d(np.flatnonzero(counts > 1), np.fromiter(self.fillers[rule], int))
            start, partners = self.right_start, shared
            if start is not None:  # a right row's value is then a group of its own
                values = np.where((np.arange(len(values)) < start) | (values < 0), 0, len(counts))
                values, partners = values + self.values[rule], shared + len(counts)
            groups = Groups(values, 2 * len(counts))
            count = groups.sizes[shared] @ (groups.sizes[partners] - (start is None))
            check_equal_limit(self.names[rule], int(count) // (2 if start is None else 1), most)
            pairs, _ = groups.products(Pairs(shared, partners))
            pairs = pairs[pairs.left < pairs.right]
            found += Pairs(pairs.left, pairs.right - (start or 0))
        return found.distinct()

    def filler_hashes(self) -> list[list[int]]:
        return [list(each.values()) for each in self.fillers]

    def unmet_warnings(self) -> list[str]:
        return [
            f'The two tables have no value of "{self.names[rule]}" in common, so must_agree '
            "forbids every match between rows that both have one. If they write it differently, "
            "match a view that writes it alike."
            for rule in self.of_kind("must_agree")
            if self._never_agree(rule)
        ]

    def _never_agree(self, rule: int) -> bool:
        if self.right_start is None:
            return False
        sides = np.split(self.values[rule], [self.right_start])
        left, right = (np.unique(values[values >= 0]) for values in sides)
        return min(len(left), len(right)) > 1 and not np.isin(left, right).any()


@dataclass(frozen=True)
class Ruled:
    """A problem with its rules, and the pairs that `same_if_equal` makes candidates."""

    problem: Problem
    rules: Rules
    equal: Pairs

    @staticmethod
    def of(problem: Problem, most: int, fillers: Sequence[Sequence[int]] | None = None) -> "Ruled":
        """A verdict that breaks a rule teaches nothing; a predicate keeps no equal rows apart."""
        rules = Rules.of(problem.rules, problem.sizes(), fillers)
        equal, candidates = rules.equal_pairs(most), problem.candidates
        if rules:
            forbidden = rules.forbids(problem.known_matches)
            dropped = np.isin(problem.asked.keys(), problem.known_matches[forbidden].keys())
            problem = replace(
                problem,
                known_matches=problem.known_matches[~forbidden],
                asked=problem.asked[~dropped],
                candidates=None if candidates is None else (candidates + equal).distinct(),
            )
        return Ruled(problem, rules, equal)


def check_equal_limit(name: str, count: int, most: int) -> None:
    if count > most:
        raise EngineError(
            f'same_if_equal on "{name}" gives {count} pairs, more than max_candidates ({most})',
            "Name a column whose values belong to one entity each, or raise max_candidates.",
            "54000",
        )


def filler_warnings(names: Sequence[str], fillers: Sequence[Sized]) -> list[str]:
    """They quote no value, since whoever sees a run need not be allowed to see its data."""
    return [
        f'Some values of "{name}" ({len(own)}) are known fillers, are in more than '
        f"{MOST_EQUAL_ROWS:,} rows, or are far more frequent than the others. same_if_equal "
        "takes them for fillers, and leaves those rows to the model."
        for name, own in zip(names, fillers, strict=True)
        if len(own)
    ]


def _numbered(raw: RawColumn) -> Ints:
    is_missing = np.append(raw.spellings.lengths() == 1, True)
    return np.where(is_missing[raw.codes], -1, raw.codes)


def _fillers(raw: RawColumn, values: Ints, known: Sequence[int] | None) -> dict[int, int]:
    counts = _counts(values)
    repeated = np.flatnonzero(counts > 1)
    spelled = canonical(raw.spellings.take(repeated).decoded(), "code").hashes()
    is_filler = np.isin(spelled, canonical("\0".join([*KNOWN_FILLERS, ""]), "code").hashes())
    is_filler |= counts[repeated] > MOST_EQUAL_ROWS
    if known is None:
        is_filler |= np.isin(repeated, standing_out(counts))
    else:
        is_filler |= np.isin(raw.hashes[repeated], np.array(known, np.uint64))
    return {code: int(raw.hashes[code]) for code in repeated[is_filler].tolist()}


def _counts(values: Ints) -> Ints:
    return np.bincount(values + 1, minlength=1)[1:]
