from datetime import date

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import zeroer_pg
from tests.frames.test_match import HEADER, TABLES

ROWS = [*TABLES.left[:80], *[(key + 1000, *rest) for key, *rest in TABLES.left[:20]]]
COLUMNS = dict(zip(HEADER, map(list, zip(*ROWS, strict=True)), strict=True)) | {
    "Seats": [None if key % 7 == 0 else 2**60 + key % 1000 for key, *_ in ROWS],
    "Opened": [date(1980 + key % 40, 1, 2) for key, *_ in ROWS],
    "Tags": [[row[-1]] for row in ROWS],
}
TRUE = {(key, key + 1000) for key, *_ in TABLES.left[:20]}


@pytest.mark.parametrize(
    "make",
    [
        lambda: pl.DataFrame(COLUMNS).cast({"City": pl.Categorical}).lazy(),
        lambda: pa.table(COLUMNS | {"City": pa.array(COLUMNS["City"]).dictionary_encode()}),
    ],
    ids=["polars", "arrow"],
)
def test_polars_and_arrow_keep_their_ids_and_values(make):
    result = zeroer_pg.match(make(), progress=False)
    pairs = zip(result.matches.left_id, result.matches.right_id, strict=True)
    assert {tuple(sorted(pair)) for pair in pairs} == TRUE
    assert result.rows.Seats.dropna().tolist() == list(filter(None, COLUMNS["Seats"]))
    assert result.golden_records.Opened.tolist() == COLUMNS["Opened"][:80]


def test_three_frames_are_resolved_together():
    frame = pd.DataFrame(TABLES.left[:60], columns=HEADER)
    shop = frame[:30].drop(columns="ID").rename(columns={"Name": "Title"}).rename(index=str)
    frames = {"crm": frame, "shop": shop, "leads": pl.DataFrame(frame[20:40].to_dict("list"))}
    result = zeroer_pg.match(frames, options={"must_differ": ["source"]}, progress=False)
    entity = result.entities.set_index(["source", "record_id"]).entity_id
    key = int(frame.ID[25])
    assert entity["crm", key] == entity["shop", "25"] == entity["leads", key]
    assert len(result.golden_records) == 60 and len(result.rows) == 110
    assert result.notes == ["shop: paired title with name"]
    left_source, left_id, right_source, right_id, _ = result.matches.iloc[0]
    assert result.explain((left_source, left_id), (right_source, right_id)).weight.sum() > 0

    unnamed = zeroer_pg.match(*frames.values(), progress=False)
    assert list(unnamed.entities.source.unique()) == ["frame_1", "frame_2", "frame_3"]


def test_what_is_no_frame_is_named():
    with pytest.raises(TypeError, match=r"right must be a pandas .*, not polars\.Series"):
        zeroer_pg.match(pd.DataFrame({"a": [1]}), pl.Series([1]))
    with pytest.raises(TypeError, match=r"name must be a pandas .*, not list"):
        zeroer_pg.match({"name": ["Ann"]})
