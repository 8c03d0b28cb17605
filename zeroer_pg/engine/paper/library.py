"""Magellan's features, from py_entitymatching itself."""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from zeroer_pg.engine.paper.columns import INTEGER, TypedColumn
from zeroer_pg.engine.problem import EngineError, Floats, Pairs
from zeroer_pg.engine.runtime import Runtime, spans

PAIRS_BETWEEN_TICKS = 50


class LibraryFeatures:
    """Calls the feature functions that the library generates, one pair at a time."""

    def __init__(self, columns: Sequence[TypedColumn], runtime: Runtime) -> None:
        library = import_library()
        self._runtime = runtime
        self._columns = [
            (
                column.codes,
                [{"value": v} for v in python_values(column)],
                _functions(library, column),
            )
            for column in columns
        ]

    def __call__(self, pairs: Pairs) -> Floats:
        """(pairs, features) float32; NaN where either value is missing."""
        width = sum(len(functions) for _, _, functions in self._columns)
        features = np.empty((len(pairs), width), np.float32)
        for span in spans(len(pairs), PAIRS_BETWEEN_TICKS):
            self._runtime.tick(span.start / len(pairs))
            features[span] = [
                [
                    function(rows[codes[left]], rows[codes[right]])
                    for codes, rows, functions in self._columns
                    for function in functions
                ]
                for left, right in zip(pairs.left[span], pairs.right[span], strict=True)
            ]
        return features


def import_library() -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its source draws dozens of SyntaxWarnings
            import py_entitymatching
        py_entitymatching.exact_match(None, None)  # fails on NumPy 2, though the import works
    except (ImportError, AttributeError, ValueError) as error:
        raise EngineError(
            f"features magellan needs py_entitymatching, which could not be loaded: {error}",
            "Install zeroer-pg with its magellan extra in an environment of its own (it needs "
            "NumPy 1 and tkinter), or use method paper with features auto, which computes the "
            "same features.",
            "0A000",
        ) from error
    return py_entitymatching


def python_values(column: TypedColumn) -> list[object]:
    """The column's distinct values as the library expects them, then None for the code -1."""
    if column.type == "boolean":
        return [*(value == "True" for value in column.values), None]
    if column.type == "numeric":
        return [*(int(v) if INTEGER.fullmatch(v) else float(v) for v in column.values), None]
    return [*column.values, None]


def _functions(library: Any, column: TypedColumn) -> list[Callable[[dict, dict], float]]:
    # The library writes column names into source code that it executes, so it never sees ours.
    table = pd.DataFrame(columns=["value"])
    types = {"value": sys.intern(column.type), "_table": table}  # it compares types with `is`
    generated = library.get_features(
        table,
        table,
        types,
        types,
        library.get_attr_corres(table, table),
        library.get_tokenizers_for_matching(),
        library.get_sim_funs_for_matching(),
    )
    functions = {feature_name(row): row.function for row in generated.itertuples()}
    return [functions[name] for name in column.features]


def feature_name(row: Any) -> str:
    """Our name for a row of the library's feature table."""
    return "_".join(filter(None, (row.simfunction, row.left_attr_tokenizer)))
