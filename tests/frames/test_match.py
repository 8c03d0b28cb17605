import os
import pickle
import subprocess
import tempfile
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from jupyter_client.manager import start_new_kernel

import zeroer_pg
from tests.sql_helpers import eventually
from zeroer_pg import ZeroerError
from zeroer_pg.synthetic.restaurants import generate

HEADER = ["ID", "Name", "Address", "City", "Phone", "Cuisine"]
TABLES = generate(200)


@pytest.fixture
def guide():
    return pd.DataFrame(TABLES.left, columns=HEADER)


@pytest.fixture
def reviews():
    frame = pd.DataFrame(TABLES.right, columns=HEADER).rename(columns={"Name": "Title"})
    return frame.set_axis([f"r{key}" for key in frame.pop("ID")])


@pytest.fixture
def scratch(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/tmp") as root:
        os.chmod(root, 0o755)  # for the server's user, when the tests run as root
        monkeypatch.setenv("TMPDIR", root)
        monkeypatch.setattr(tempfile, "tempdir", root)
        yield Path(root)


def running():
    return {child.pid for child in psutil.Process().children()}, set(threading.enumerate())


def test_a_link_is_keyed_by_the_frames_own_ids_and_index(guide, reviews):
    untouched = guide.copy(), reviews.copy()
    result = zeroer_pg.match(guide, reviews)
    assert guide.equals(untouched[0]) and reviews.equals(untouched[1])

    found = set(zip(result.matches.left_id, result.matches.right_id, strict=True))
    truth = {(left, f"r{right}") for left, right in TABLES.truth}
    assert 2 * len(found & truth) / (len(found) + len(truth)) > 0.8
    assert result.matches.left_id.dtype == guide.ID.dtype

    entity = result.entities.set_index(["source", "record_id"]).entity_id
    assert all(entity["left", left] == entity["right", right] for left, right in found)
    assert list(result.entities.index) == list(result.rows.index) == [*guide.index, *reviews.index]
    assert result.rows.ID.dropna().tolist() == guide.ID.tolist()

    golden = result.golden_records
    assert list(golden.columns) == ["entity_id", "size", *HEADER]
    assert golden.set_index("entity_id")["size"].to_dict() == entity.value_counts().to_dict()
    assert golden.Name.notna().all()

    first = result.side_by_side.iloc[0]
    assert first.right_Title == reviews.Title[first.right_id]
    why = pickle.loads(pickle.dumps(result)).explain(first.left_id, first.right_id)
    assert first.left_Name in why.left_value.tolist()
    assert 1 / (1 + np.exp(-why.weight.sum())) == pytest.approx(first.probability, abs=1e-3)
    with pytest.raises(ZeroerError, match="no row has the right_id 'r-1'"):
        result.explain(first.left_id, "r-1")


def test_golden_records_follow_the_ordering_and_keep_the_types(guide):
    old = guide.drop(columns="ID").assign(
        Seen=pd.Timestamp("2023-09-01", tz="Europe/Oslo"),
        Visits=9,
        Tier=pd.Categorical(["tin"] * len(guide), ["tin", "gold"]),
    )
    new = old.head(40).assign(Seen=pd.Timestamp("2024-01-01", tz="Europe/Oslo"), Visits=10)
    new.loc[:, "Tier"] = ["gold", None] * 20
    frame = pd.concat({"old": old, "new": new})
    result = zeroer_pg.match(frame, columns=["Name", "Address", "Phone"], order_by="Visits DESC")

    golden = result.golden_records.set_index("entity_id")
    assert golden.dtypes.drop("size").equals(frame.dtypes)
    copied = golden.loc[result.entities.entity_id["new"]]
    assert (copied.Visits == 10).all() and (copied.Seen == new.Seen[0]).all()
    assert copied.Tier.tolist() == ["gold", "tin"] * 20
    assert result.explain(("old", 0), ("new", 0)).weight.sum() > 0


def test_arguments_use_the_frames_headings(guide, reviews):
    words = reviews.pop("Title").str.partition(" ")
    reviews = reviews.assign(**{"First Word": words[0], "Rest": words[2], "Code": reviews.index})
    result = zeroer_pg.match(
        guide,
        reviews,
        blocking="l.city = r.city",
        columns={"Name": ["First Word", "Rest"], "Phone": "Phone"},
        left_key=["City", "ID"],
        right_key="Code",
        options={"roles": {"First Word": None}, "cardinality": "one_to_one"},
    )
    assert "name with first word + rest" in result.compared
    cities = [city for city, _ in result.matches.left_id]
    assert cities and cities == reviews.City[result.matches.right_id].tolist()
    elsewhere = reviews.index[reviews.City != cities[0]][0]
    with pytest.raises(ZeroerError, match="were not compared"):
        result.explain(result.matches.left_id[0], elsewhere)


def test_an_empty_frame_gives_empty_tables_and_a_warning(guide):
    result = zeroer_pg.match(guide.head(0))
    assert result.matches.empty and result.entities.empty and result.golden_records.empty
    assert "empty" in result.warnings[0] and "empty" in repr(result)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda frame: frame.assign(ID=1), {}, "id in left repeats the value 1"),
        (lambda frame: frame.assign(ID=None), {}, "missing value"),
        (lambda frame: frame.drop(columns="ID").iloc[[0, 0]], {}, "reset_index"),
        (None, {"left_key": "Code"}, 'no column "Code"'),
        (None, {"order_by": "newest DESC"}, 'no column "newest"'),
        (None, {"columns": ["Nmae"]}, '"nmae" does not exist in left\n'),
        (None, {"blocking": "true", "options": {"max_candidates": 1}}, "max_candidates"),
    ],
)
def test_a_mistake_is_named_and_leaves_nothing(guide, scratch, change, arguments, message):
    before = running()
    with pytest.raises(ZeroerError, match=message):
        zeroer_pg.match(guide.pipe(change or pd.DataFrame), **arguments)
    assert running() == before and not os.listdir(scratch)


def test_ctrl_c_leaves_nothing(guide, scratch):
    def interrupt(stage, fraction):
        raise KeyboardInterrupt

    before = running()
    with pytest.raises(KeyboardInterrupt):
        zeroer_pg.match(guide, progress=interrupt)
    eventually(lambda: running() == before)
    assert not os.listdir(scratch)


def test_variables_for_the_users_own_server_are_neither_used_nor_changed(
    guide, tmp_path, monkeypatch
):
    services = tmp_path / "services"
    services.write_text("[shop]\ndbname=shop\nhostaddr=not-an-address\n")
    variables = {
        "PGHOST": str(tmp_path),
        "PGHOSTADDR": "not-an-address",
        "PGSERVICE": "shop",
        "PGSERVICEFILE": str(services),
        "PGOPTIONS": "-c default_transaction_read_only=on",
        "PGCHANNELBINDING": "require",
        "PGTARGETSESSIONATTRS": "standby",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert len(zeroer_pg.match(guide).entities) == len(guide)
    assert variables.items() <= os.environ.items()


def test_in_a_notebook_it_shows_progress_and_an_interrupt_leaves_nothing(
    scratch, tmp_path, monkeypatch
):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    manager, kernel = start_new_kernel(stderr=subprocess.DEVNULL)
    shown = []
    try:
        before = os.listdir(scratch)
        cell = f"""
import pandas, zeroer_pg
frame = "<b>" + pandas.DataFrame({[row[1:] for row in TABLES.left]} * 2)
zeroer_pg.match(frame)"""
        kernel.execute_interactive(cell, output_hook=shown.append, timeout=300)
        pages = [(m["msg_type"], m["content"].get("data", {}).get("text/html", "")) for m in shown]
        assert any(kind == "update_display_data" and "<progress" in page for kind, page in pages)
        assert "&lt;b&gt;" in dict(pages)["execute_result"]
        assert "stream" not in dict(pages)

        kernel.execute("zeroer_pg.match(frame, blocking='pg_sleep(60) IS NULL')")
        process = psutil.Process(manager.provisioner.pid)
        eventually(lambda: any("SELECT" in " ".join(title(c)) for c in process.children(True)))
        manager.interrupt_kernel()
        assert kernel.get_shell_msg(timeout=50)["content"]["ename"] == "KeyboardInterrupt"
        assert not process.children() and os.listdir(scratch) == before
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)


def title(process):
    try:
        return process.cmdline()
    except psutil.Error:
        return []


def test_headings_and_indexes_of_any_kind_come_back(guide):
    left = guide.drop(columns="ID").head(40)
    right = left.set_axis([0, "size", "size", "entity_id", 4], axis="columns")
    left = pd.concat({"a": left}, axis="columns").set_axis(pd.date_range("2024", periods=40))
    result = zeroer_pg.match(left, right.set_axis([1, "1", *range(2, 40)]))
    assert list(result.rows.columns) == ["entity_id_2", "source", *left.columns, *right.columns]
    assert result.entities.record_id.tolist() == [*left.index, 1, "1", *range(2, 40)]
