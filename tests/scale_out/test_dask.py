"""Queued runs that a worker matches in parts, on a cluster that others have started."""

import json
import logging
import socket
import sys
from dataclasses import replace

import pytest

from benchmarks.data import people
from benchmarks.in_turn import in_parts, matches_of
from tests.scale_out.clusters import (
    ROWS_PER_PART,
    Cluster,
    ending,
    queue_people,
    result,
    serve_with,
)
from tests.sql_helpers import assert_consistent, entities, eventually, load_people, rows, value
from zeroer_pg.engine.problem import EngineError
from zeroer_pg.hosts import in_parts as host
from zeroer_pg.hosts.scale_out import connecting, dask_runtimes, versions


def run(db, cluster, *arguments, on_progress=None, **options):
    run_id = queue_people(db, *arguments, **options)
    serve_with(db, dask_runtimes(cluster.address), on_progress)
    return ending(db, run_id)


def f1(db):
    return value(db, "SELECT f1 FROM zeroer.evaluate('t', 'truth')")


@pytest.mark.parametrize("link", [False, True])
def test_a_result_in_parts_is_whole_and_serves_a_refresh(cluster, db, link):
    dataset, before = people(3000, link=link), cluster.tasks_done()
    load_people(db, dataset)
    assert run(db, cluster, "t", "'people', 'others'" if link else "'people'")[0] == "succeeded"
    assert all(cluster.tasks_done() > before)
    eventually(lambda: cluster.tasks() == 0)
    assert_consistent(db, "t")
    assert f1(db) > 0.95
    counts = "SELECT candidates, matches FROM zeroer.runs"
    stored = "SELECT count(*), count(*) FILTER (WHERE probability > 0.5) FROM zeroer.candidates"
    assert rows(db, counts) == rows(db, stored)
    # A candidate's features are those of its own rows.
    other = "others" if link else "people"
    streets = f"""
        SELECT DISTINCT e.similarity = 1
        FROM (SELECT * FROM zeroer.matches ORDER BY md5(left_id) LIMIT 60) m
        JOIN people l ON l.id = left_id::int JOIN {other} r ON r.id = right_id::int,
        zeroer.explain('t', left_id, right_id) e
        WHERE e.attribute = 'street' AND l.street = r.street"""
    assert rows(db, streets) == [(True,)]
    assert value(db, "SELECT count(*) FROM zeroer.questions('t', 10)") == 10

    columns = ", ".join(dataset.left.columns[1:])
    known = "email IS NOT NULL AND birth_date IS NOT NULL AND street IS NOT NULL"
    db.execute(f"""INSERT INTO {other} SELECT id + 10000, {columns} FROM people
                   WHERE {known} AND id % 50 = 0
                     AND id::text NOT IN (SELECT left_id FROM zeroer.matches)""")
    db.execute("SELECT zeroer.refresh('t')")
    serve_with(db, dask_runtimes(cluster.address))
    assert value(db, "SELECT kind FROM zeroer.runs ORDER BY run_id DESC") == "refresh"
    entity, sign = entities(db, "t"), -1 if link else 1
    added = [key for (key,) in rows(db, f"SELECT id FROM {other} WHERE id > 10000")]
    assert len(added) > 5 and all(entity[sign * key] == entity[key - 10000] for key in added)


@pytest.mark.plpython
def test_a_result_in_parts_serves_a_lookup(cluster, db):
    load_people(db, people(2500))
    run(db, cluster)
    asked = "SELECT id, to_jsonb(p) - 'id' FROM people p WHERE p IS NOT NULL AND id % 200 = 0"
    for key, record in rows(db, asked):
        found = rows(db, "SELECT record_id FROM zeroer.lookup('t', %s)", json.dumps(record))
        assert (str(key),) in found


def test_dask_gives_what_the_steps_give_in_turn(cluster, db):
    dataset = people(2500)
    dataset = replace(dataset, left=dataset.left.sort_values("id", key=lambda ids: ids.astype(int)))
    load_people(db, dataset)
    run(db, cluster)
    expected = matches_of(in_parts(dataset.problem(), ROWS_PER_PART)[1])
    found = rows(db, "SELECT left_id::int - 1, right_id::int - 1 FROM zeroer.matches ORDER BY 1, 2")
    assert found == list(zip(expected.left.tolist(), expected.right.tolist(), strict=True)) != []


def test_a_rerun_keeps_entity_ids_and_verdicts_and_confirms_an_equal_result(cluster, db):
    load_people(db, people(2500))
    run(db, cluster)
    first = entities(db, "t")
    run(db, cluster)
    assert value(db, "SELECT confirmed_run_id FROM zeroer._result WHERE published") == 2
    lone = sorted(key for key, entity in first.items() if list(first.values()).count(entity) == 1)
    db.execute("SELECT zeroer.decide('t', %s::int, %s::int, true)", [lone[0], lone[-1]])
    run(db, cluster)
    later = entities(db, "t")
    assert later[lone[0]] == later[lone[-1]]
    assert sum(later[key] == entity for key, entity in first.items()) > 0.99 * len(first)
    assert_consistent(db, "t")


def test_rules_and_a_predicate_hold_across_parts(cluster, db):
    load_people(db, people(2500))
    predicate = ", blocking => 'l.birth_date = r.birth_date'"
    status, *_ = run(db, cluster, "t", "'people'", predicate, must_agree=["gender"], threshold=0.7)
    assert status == "succeeded"
    chosen = "SELECT l.id::text, r.id::text FROM people l JOIN people r USING (birth_date) "
    assert sorted(rows(db, chosen + "WHERE l.id < r.id")) == [row[:2] for row in result(db)[0]]
    genders = """SELECT count(DISTINCT gender) FROM zeroer.entities
                JOIN people ON id = record_id::int GROUP BY entity_id ORDER BY 1 DESC"""
    assert value(db, genders) == 1
    assert_consistent(db, "t")


@pytest.mark.parametrize(
    ("size", "more", "options"),
    [
        (ROWS_PER_PART, "", {}),
        (1100, "", {"method": "paper", "max_iterations": 2}),
        (3000, ", blocking => 'l.id / 2 = r.id / 2 OR (l.id + 1) / 2 = (r.id + 1) / 2'", {}),
    ],
    ids=["one part", "the paper's method", "a predicate that chains all rows"],
)
def test_what_is_not_for_parts_stays_in_the_worker(cluster, db, size, more, options, caplog):
    load_people(db, people(size))
    before = cluster.tasks_done()
    assert run(db, cluster, "t", "'people'", more, **options)[0] == "succeeded"
    assert all(cluster.tasks_done() == before)
    assert ("connect 3,000 rows" in caplog.text) == bool(more)
    assert_consistent(db, "t")


def test_long_rows_make_smaller_parts(cluster, db, monkeypatch, caplog):
    monkeypatch.setattr(host, "BYTES_PER_PART", 33_000)
    caplog.set_level(logging.INFO, "zeroer_pg")
    load_people(db, people(1000))
    assert run(db, cluster)[0] == "succeeded"
    assert "1000 rows in 3 parts" in caplog.text


@pytest.mark.parametrize("stage", ["blocking", "scoring"])
def test_a_killed_dask_worker_changes_nothing(cluster, db, stage):
    load_people(db, people(2500))
    run(db, cluster, "calm")
    doomed = cluster.workers()[:1]

    def kill(now, fraction):
        if now == stage and fraction > 0 and doomed:
            cluster.kill(doomed.pop())

    assert run(db, cluster, on_progress=kill)[0] == "succeeded"
    assert not doomed
    assert result(db) == result(db, "calm")


def test_a_cancelled_run_leaves_nothing_on_the_cluster(cluster, db):
    load_people(db, people(2500))
    pending = ["SELECT zeroer.cancel(1)"]

    def cancel(stage, fraction):
        if stage == "blocking" and pending:
            assert cluster.tasks() > 0
            db.execute(pending.pop())

    assert run(db, cluster, on_progress=cancel)[0] == "cancelled"
    eventually(lambda: cluster.tasks() == 0)


def test_an_error_in_a_part_keeps_its_hint(cluster, db):
    load_people(db, people(2500))
    status, code, message, hint = run(db, cluster, max_candidates=5000)
    assert (status, code) == ("failed", "54000")
    assert "max_candidates (5000)" in message and "neighbours" in hint


@pytest.mark.parametrize("package", ["zeroer_pg", "numpy", "numba"])
def test_a_dask_worker_with_another_version_is_refused(cluster, tmp_path, package):
    name = package.replace("_", "-")
    (tmp_path / f"{package}-9.9.9.dist-info").mkdir()
    (tmp_path / f"{package}-9.9.9.dist-info/METADATA").write_text(f"Name: {name}\nVersion: 9.9.9")
    [outdated] = cluster.add_workers(1, python_path=[tmp_path])
    try:
        with pytest.raises(EngineError, match=rf"worker at tcp://\S+ has {name} 9\.9\.9"):
            dask_runtimes(cluster.address)
    finally:
        cluster.kill(outdated)


def test_another_python_is_refused_also_on_a_dask_worker_that_joins_later(cluster, monkeypatch):
    own = versions.own_versions()
    patched = {**own, "Python": own["Python"].rpartition(".")[0] + ".99"}
    versions.check_this_process(patched)
    with pytest.raises(EngineError, match="a Dask worker has Python 3"):
        versions.check_this_process({**own, "Python": "3.99.0"})
    monkeypatch.setattr(versions, "own_versions", lambda: {**own, "Python": "3.99.0"})
    with pytest.raises(EngineError, match=r"scheduler has Python 3\S+, and this worker has 3\.99"):
        dask_runtimes(cluster.address)


def test_losing_the_scheduler_fails_the_run(db, tmp_path):
    load_people(db, people(2500))
    cluster = Cluster(tmp_path)

    def kill_the_scheduler(stage, fraction):
        if stage == "normalising" and cluster.scheduler.poll() is None:
            cluster.close()

    try:
        cluster.add_workers(1)
        assert run(db, cluster, on_progress=kill_the_scheduler)[:2] == ("failed", "08006")
    finally:
        cluster.close()


def test_an_address_without_a_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr(connecting, "SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{reserved.getsockname()[1]}", "nonsense://x", ""):
            with pytest.raises(EngineError, match="cannot connect to a Dask scheduler"):
                dask_runtimes(address)


def test_without_the_extra_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(EngineError, match="needs distributed") as raised:
        dask_runtimes("")
    assert "zeroer-pg[dask]" in raised.value.hint
