"""py_entitymatching driven as its users drive it: the reference for our features and their rate."""

import io

import pandas as pd

from zeroer_pg.engine.paper.columns import TYPES
from zeroer_pg.engine.paper.library import feature_name, import_library
from zeroer_pg.engine.problem import Pairs, Problem


class Magellan:
    """The library's own type inference and feature table for a problem's paired columns."""

    def __init__(self, problem: Problem) -> None:
        self._library = library = import_library()
        self._tables = left, right = _typed_tables(problem)
        names = list(left.columns.drop("id"))
        left_types, right_types = library.get_attr_types(left), library.get_attr_types(right)
        self.types = [max(left_types[n], right_types[n], key=TYPES.index) for n in names]
        for types in (left_types, right_types):
            types.update(zip(names, self.types, strict=True))
        self._features = library.get_features(
            left,
            right,
            left_types,
            right_types,
            {"corres": [(name, name) for name in names], "ltable": left, "rtable": right},
            library.get_tokenizers_for_matching(),
            library.get_sim_funs_for_matching(),
        )

    def vectors(self, pairs: Pairs) -> pd.DataFrame:
        """A row for each pair; the columns are (number of the column pair, feature)."""
        library, (left, right) = self._library, self._tables
        candidates = pd.DataFrame({"id": range(len(pairs)), "l": pairs.left, "r": pairs.right})
        for table in (left, right, candidates):
            library.set_key(table, "id")
        library.set_ltable(candidates, left)
        library.set_rtable(candidates, right)
        library.set_fk_ltable(candidates, "l")
        library.set_fk_rtable(candidates, "r")
        vectors = library.extract_feature_vecs(
            candidates, feature_table=self._features, show_progress=False
        )
        rows = list(self._features.itertuples())
        labels = [(int(row.left_attribute[1:]), feature_name(row)) for row in rows]
        return vectors[[row.feature_name for row in rows]].set_axis(labels, axis=1).astype(float)


def _typed_tables(problem: Problem) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each column pair as pandas reads it from a CSV file, which is how Magellan loads tables."""
    other = problem.right or problem.left
    text = pd.DataFrame(
        {
            f"c{number}": problem.left.column(left).values() + other.column(right).values()
            for number, (left, right) in enumerate(problem.column_pairs)
        }
    )
    file = io.StringIO(text.to_csv(index_label="id"))
    both = pd.read_csv(file, dtype_backend="numpy_nullable", low_memory=False).astype(object)
    left, right = both[: problem.left.size], both[problem.left.size :]
    return left.assign(id=range(len(left))), right.assign(id=range(len(right)))
