"""Magellan's type inference, and the features that it gives each type."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from zeroer_pg.engine.problem import Flags, Ints, Pairs, Problem, Table

# Magellan's names for the types, narrowest first. Each type's first feature lies in [0, 1].
FEATURES = {
    "boolean": ("exact_match",),
    "numeric": ("exact_match", "abs_norm", "lev_dist", "lev_sim"),
    "str_eq_1w": ("lev_sim", "lev_dist", "jaro", "jaro_winkler", "exact_match", "jaccard_qgm_3"),
    "str_bt_1w_5w": (
        "jaccard_qgm_3",
        "cosine_dlm_dc0",
        "jaccard_dlm_dc0",
        "monge_elkan",
        "lev_dist",
        "lev_sim",
        "needleman_wunsch",
        "smith_waterman",
    ),
    "str_bt_5w_10w": ("jaccard_qgm_3", "cosine_dlm_dc0", "monge_elkan", "lev_dist", "lev_sim"),
    "str_gt_10w": ("jaccard_qgm_3", "cosine_dlm_dc0"),
}
TYPES = list(FEATURES)

LONGEST_ALIGNED_VALUE = 1000  # characters; edit distances and alignments take quadratic time
MISSING = frozenset({"", "n/a", "#n/a", "nan", "null", "<na>"})
TRUTH = {"true": "True", "false": "False"}
INTEGER = re.compile(r"[+-]?[0-9]{1,30}")
NUMBER = re.compile(r"[+-]?([0-9]{1,30}(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]{1,2})?")


@dataclass(frozen=True)
class TypedColumn:
    """Two paired columns as one. Records are numbered through the left table, then the right."""

    left_names: tuple[str, ...]
    right_names: tuple[str, ...]
    type: str
    values: list[str]  # distinct and sorted
    codes: Ints  # each record's position in `values`; -1 where missing

    @property
    def features(self) -> tuple[str, ...]:
        return FEATURES[self.type]


def typed_columns(problem: Problem, pairs: Pairs) -> list[TypedColumn]:
    """Types follow the whole tables, but only the records in `pairs` keep their values."""
    groups = problem.column_groups()
    assert groups
    left, right = problem.left, problem.right
    compared = np.zeros(left.size + (right.size if right else 0), dtype=bool)
    compared[pairs.left] = compared[pairs.right + (left.size if right else 0)] = True
    return [_typed([left, right] if right else [left], names, compared) for names in groups]


def _joined(table: Table, names: Sequence[str]) -> list[str]:
    columns = [table.column(name).values() for name in names]
    if len(columns) == 1:
        return columns[0]
    return [
        " ".join(value for value in row if value.strip().lower() not in MISSING)
        for row in zip(*columns, strict=True)
    ]


def _typed(
    tables: Sequence[Table], names: Sequence[tuple[str, ...]], compared: Flags
) -> TypedColumn:
    sides = [_joined(table, names[side]) for side, table in enumerate(tables)]
    codes, distinct = pd.factorize(np.array([v for side in sides for v in side], dtype=object))
    present = np.array([value.strip().lower() not in MISSING for value in distinct], dtype=bool)
    # Magellan skips two columns of different types. The paper's authors take the wider type.
    kind = TYPES[0]
    for side_codes in np.split(codes, [len(sides[0])]):
        counts = np.bincount(side_codes, minlength=len(distinct)) * present
        kind = max(kind, _infer(distinct[counts > 0].tolist(), counts[counts > 0]), key=TYPES.index)

    spelt = np.full(len(distinct), None, dtype=object)
    spelt[present] = _spellings(distinct[present].tolist(), kind)
    spelt[np.bincount(codes[compared], minlength=len(distinct)) == 0] = None
    new_codes, values = pd.factorize(spelt, sort=True)
    codes = np.where(compared, new_codes[codes], -1)
    return TypedColumn(names[0], names[len(tables) - 1], kind, values.tolist(), codes)


def _infer(values: Sequence[str], counts: Ints) -> str:
    if all(value.lower() in TRUTH for value in values):
        return "boolean"
    if all(NUMBER.fullmatch(value.strip()) for value in values):
        return "numeric"
    words = np.average([len(value.split()) for value in values], weights=counts)
    if words == 1:
        return "str_eq_1w"
    if words <= 5:
        return "str_bt_1w_5w"
    return "str_bt_5w_10w" if words <= 10 else "str_gt_10w"


def _spellings(values: list[str], kind: str) -> list[str]:
    """The text that Magellan compares: a number or truth value as Python prints it."""
    if kind == "boolean":
        return [TRUTH[value.lower()] for value in values]
    if kind == "numeric":
        values = [str(int(TRUTH[v.lower()] == "True")) if v.lower() in TRUTH else v for v in values]
        if all(INTEGER.fullmatch(value.strip()) for value in values):
            return [str(int(value)) for value in values]
        return [str(float(value) + 0.0) for value in values]  # the sum turns -0.0 into 0.0
    if kind == "str_gt_10w":
        return values
    return [
        value.lstrip()[:LONGEST_ALIGNED_VALUE] if len(value) > LONGEST_ALIGNED_VALUE else value
        for value in values
    ]
