"""A benchmark's tables and true pairs."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from zeroer_pg.engine.arrays.graph import components
from zeroer_pg.engine.problem import Pairs, Problem, Settings, Table
from zeroer_pg.engine.reading.plan import make_plan
from zeroer_pg.engine.resolve import resolve
from zeroer_pg.engine.runtime import Runtime

PUBLIC = (
    "fodors_zagats",
    "dblp_acm",
    "dblp_scholar",
    "abt_buy",
    "amazon_google",
    "walmart_amazon",
    "febrl3",
    "fake_1000",
    "cora",
    "historical_50k",
)
# No constant was chosen with the sealed sets in view. Keep it so: guard them, but never tune.
SEALED = ("autofj_parties", "cddb", "inventors", "poi_pittsburgh")
FURTHER = (
    *("alaska_cameras", "altosight_storage", "autofj_elections", "autofj_hospitals"),
    *("business_names", "census_cis", "chinese_abbreviations", "ferc_eia_plants"),
    *("geo_settlements", "imdb_dbpedia", "musicbrainz_20k", "nyc_nonprofits", "rldata10000"),
    *("uk_addresses", "yale_catalog_people"),
)
LATER = ("german_stations", "ofac_aliases", "power_plants", "pricerunner", "wdc_computers")
CASES = (
    *("parent_email", "twins", "flats", "numbered_series", "tiny_list", "same_email"),
    *("cannot_link", "duplicate_invoices", "gtin_padding", "newborns", "cyrillic_watchlist"),
    *("sparse_leads", "several_emails", "serial_dates"),
)

Record = dict[str, str | None]
Labelled = Sequence[tuple[int, Record]]  # each record with the number of its entity


@dataclass(frozen=True)
class Dataset:
    name: str
    left: pd.DataFrame  # `id`, then the values: strings, or None where missing
    right: pd.DataFrame | None  # None: a deduplication
    truth: pd.DataFrame  # left_id, right_id: every true pair once

    def problem(self) -> Problem:
        """The tables for the engine, without their ids. An ordinal is a row's position."""
        return Problem(_table(self.left), None if self.right is None else _table(self.right))

    def true_pairs(self) -> Pairs:
        """The truth as ordinals; left < right in a deduplication."""
        other = self.left if self.right is None else self.right
        left = pd.Index(self.left["id"]).get_indexer(self.truth["left_id"])
        right = pd.Index(other["id"]).get_indexer(self.truth["right_id"])
        if self.right is None:
            left, right = np.minimum(left, right), np.maximum(left, right)
        return Pairs(left, right)

    def f1(self, matches: Pairs) -> float:
        true = np.unique(self.true_pairs().keys())
        return 2 * np.isin(matches.keys(), true).sum() / max(len(matches) + len(true), 1)

    def thinned(self, kept: float, from_left: float = 0) -> "Dataset":
        """With about `kept` of the true pairs. The others lose their right or later rows, or in a
        link, for the share `from_left` of them, their left rows."""
        rng, truth = np.random.default_rng(0), self.truth
        if self.right is not None:
            partnered = truth["right_id"].unique()
            gone = partnered[rng.random(len(partnered)) >= kept]
            spared = rng.random(len(gone)) < from_left
            gone_left = truth["left_id"][truth["right_id"].isin(gone[spared])]
            left = self.left[~self.left["id"].isin(gone_left)]
            right = self.right[~self.right["id"].isin(gone[~spared])]
            whole = ~truth["right_id"].isin(gone) & ~truth["left_id"].isin(gone_left)
            return replace(self, left=left, right=right, truth=truth[whole])
        firsts = components(self.true_pairs(), len(self.left))
        whole = (rng.random(len(firsts)) < kept)[firsts]
        left = self.left[whole | (firsts == np.arange(len(firsts)))]
        return replace(self, left=left, truth=truth[truth.isin(set(left["id"])).all(axis=1)])

    def sampled(self, rows: int) -> "Dataset":
        """About so many rows, in whole entities."""
        sizes = [len(table) for table in (self.left, self.right) if table is not None]
        true = self.true_pairs()
        entities = components(Pairs(true.left, true.right + sum(sizes[:-1])), sum(sizes))
        kept = (np.random.default_rng(1).random(sum(sizes)) * sum(sizes) < rows)[entities]
        right = None if self.right is None else self.right[kept[sizes[0] :]]
        return Dataset(self.name, self.left[kept[: sizes[0]]], right, self.truth[kept[true.left]])

    def stacked(self, source: str | None = None) -> "Dataset":
        """A link as one table, in which each right column goes under the one it is paired with.

        A column named `source` tells the two apart.
        """
        assert self.right is not None
        plan, _ = make_plan(self.problem(), Runtime())
        names = {
            right: left
            for attribute in plan.attributes[:-1]
            for left, right in zip(attribute.left_columns, attribute.right_columns, strict=False)
        }
        right = self.right[list(names)].rename(columns=names)
        table = pd.concat([self.left.drop(columns="id"), right], ignore_index=True)
        if source:
            table[source] = np.repeat(["a", "b"], [len(self.left), len(right)])
        true = self.true_pairs()
        entities = components(Pairs(true.left, true.right + len(self.left)), len(table))
        return from_frames(self.name, 0, [table], [entities])

    def rearranged(self) -> "Dataset":
        """The rows shuffled and, if there are two tables, left and right swapped."""
        left = self.left.sample(frac=1, random_state=0)
        if self.right is None:
            return replace(self, left=left)
        truth = self.truth.rename(columns={"left_id": "right_id", "right_id": "left_id"})
        right = self.right.sample(frac=1, random_state=1)
        return Dataset(self.name, right, left, truth[["left_id", "right_id"]])


def public(name: str) -> Dataset:
    """One of the sets in the directory that ZEROER_DATASETS names, or ZEROER_CASES for a case."""
    setting = "ZEROER_CASES" if name in CASES else "ZEROER_DATASETS"
    if not (root := os.environ.get(setting)):
        raise FileNotFoundError(f"Set {setting} to the directory that holds {name}.")
    folder = Path(root) / name
    if name == "serial_dates":
        return _rewritten(name, _read(folder / "serial.csv"), _read(folder / "iso.csv"))
    right = _read(folder / "right.csv") if (folder / "right.csv").exists() else None
    return Dataset(name, _read(folder / "left.csv"), right, _read(folder / "truth.csv"))


def _rewritten(name: str, table: pd.DataFrame, original: pd.DataFrame) -> Dataset:
    """A table with no labels, which should match as it does in its original form."""
    matches = resolve(Problem(_table(original), None), Settings(device="cpu"), Runtime()).matches
    ids = original["id"].to_numpy()
    truth = pd.DataFrame({"left_id": ids[matches.left], "right_id": ids[matches.right]})
    return Dataset(name, table, None, truth)


def from_records(name: str, seed: int, left: Labelled, right: Labelled | None = None) -> Dataset:
    sides = [left] if right is None else [left, right]
    return from_frames(
        name,
        seed,
        [pd.DataFrame([record for _, record in side], dtype=object) for side in sides],
        [np.array([entity for entity, _ in side]) for side in sides],
    )


def from_frames(
    name: str, seed: int, frames: Sequence[pd.DataFrame], entities: Sequence[np.ndarray]
) -> Dataset:
    """Shuffles one or two tables and their ids, so that neither gives the answer away."""
    generator = np.random.default_rng([seed, 1])
    tables, members, first_id = [], [], 1
    for frame, labels in zip(frames, entities, strict=True):
        ids = first_id + generator.permutation(len(frame))
        first_id += len(frame)
        table = _none_where_missing(frame)
        table.insert(0, "id", _strings(ids))
        tables.append(table.take(generator.permutation(len(table))).reset_index(drop=True))
        members.append(pd.DataFrame({"entity": labels, "id": ids}))
    pairs = members[0].merge(members[-1], on="entity")
    pairs = pairs[pairs["id_x"] < pairs["id_y"]]
    truth = pd.DataFrame({"left_id": _strings(pairs["id_x"]), "right_id": _strings(pairs["id_y"])})
    return Dataset(name, tables[0], tables[1] if len(tables) == 2 else None, truth)


def _strings(numbers: np.ndarray | pd.Series) -> pd.Series:
    return pd.Series(list(map(str, numbers.tolist())), dtype=object)


def _none_where_missing(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {name: frame[name].to_numpy(object) for name in frame}
    return pd.DataFrame(
        {name: np.where(pd.isna(v) | (v == ""), None, v) for name, v in columns.items()},
        dtype=object,
    )


def _read(path: Path) -> pd.DataFrame:
    return _none_where_missing(pd.read_csv(path, dtype=object, keep_default_na=False))


def _table(frame: pd.DataFrame) -> Table:
    return Table.of({name: frame[name].tolist() for name in frame if name != "id"})
