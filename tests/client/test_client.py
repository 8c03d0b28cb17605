import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
import sqlalchemy
from click.testing import CliRunner
from psycopg.conninfo import conninfo_to_dict

from zeroer_pg import Client, ZeroerError, demo
from zeroer_pg.cli.run import run as run_command
from zeroer_pg.synthetic.restaurants import generate
from zeroer_pg.worker import serve

BY_WORKER = {"execution": "worker"}


@pytest.fixture
def directories(db):
    tables = generate(300)
    demo.load(db, tables, temporary=False)
    return tables


@pytest.fixture
def client(dsn, directories):
    with Client(dsn) as connected:
        yield connected


@pytest.mark.plpython
def test_an_inline_match_reports_progress_and_returns_frames(dsn, directories):
    fractions, notices = [], []
    with Client(
        dsn, on_notice=notices.append, on_progress=lambda _, done: fractions.append(done)
    ) as client:
        run = client.match("guide", "reviews")
        pairs = client.matches(run.task)
        score = client.evaluate(run.task, "truth")
        weights = client.explain(run.task, int(pairs.left_id[0]), pairs.right_id[0])
        candidates, features = client.candidates(run.task), client.features(run.task)
        entities = client.entities(run.task)

    assert (run.task, run.status, run.matches) == ("guide_reviews", "succeeded", len(pairs))
    assert pairs.probability.between(0.5, 1).all()
    assert score.f1[0] > 0.8
    assert weights.weight.sum() > 0
    assert len(candidates.features[0]) == len(features)
    assert len(entities) == len(directories.left) + len(directories.right)
    assert fractions and all(0 <= fraction <= 1 for fraction in fractions)
    assert notices and not any(notice.startswith("progress") for notice in notices)


def test_a_run_waits_for_the_worker(client, dsn):
    task = client.create_task(
        "guide", "reviews", name="50% 'odd'", columns=["name", "phone"], options=BY_WORKER
    )
    queued = client.run(task, wait=False)
    assert queued.status == "queued"
    with pytest.raises(ZeroerError):
        client.wait(queued.run_id, timeout=0.1)

    worker = threading.Thread(target=serve, args=[dsn], kwargs={"once": True})
    worker.start()
    run = client.wait(queued.run_id, timeout=120)
    worker.join()
    assert run.status == "succeeded"
    assert run.matches == len(client.matches(task)) > 0

    client.create_view(task, "side_by_side")
    assert client.connection.execute("SELECT count(*) FROM side_by_side").fetchone() == (
        run.matches,
    )


def test_a_run_can_be_cancelled_and_its_task_dropped(client):
    run = client.match("guide", wait=False, options=BY_WORKER)
    assert client.cancel(run.run_id)
    with pytest.raises(ZeroerError, match="cancelled"):
        client.wait(run.run_id)
    assert list(client.runs("guide").status) == ["cancelled"]
    client.drop_task("guide")
    assert client.tasks().empty


@pytest.mark.plpython
def test_verdicts_refresh_and_golden_records(client, dsn):
    task = client.match("guide", "reviews").task
    doubtful = client.review(task, limit=3)
    assert len(doubtful) == 3
    client.decide(task, doubtful.left_id[0], int(doubtful.right_id[0]), True)
    assert list(client.verdicts(task).is_match) == [True]

    client.connection.execute("INSERT INTO guide (id, name) VALUES (9000, 'Qwfp')")
    assert client.refresh(task).matches == len(client.matches(task))
    assert "Qwfp" in [record["name"] for record in client.golden_records(task).record]
    assert CliRunner().invoke(run_command, [task, "--refresh", "--dsn", dsn]).exit_code == 0
    assert list(client.runs(task).kind) == ["full", "refresh", "refresh"]

    for call in (lambda: client.schedule(task, "0 3 * * *", True), lambda: client.unschedule(task)):
        with pytest.raises(ZeroerError, match="pg_cron is not installed"):
            call()
    with pytest.raises(ZeroerError, match="verdicts"):
        client.drop_task(task)
    client.drop_task(task, discard_verdicts=True)
    assert client.tasks().empty


def test_a_misspelt_task_is_an_error_and_an_empty_one_is_not(client):
    task = client.create_task("guide")
    for read in (client.matches, client.entities, client.review, client.runs):
        assert read(task).empty
        with pytest.raises(ZeroerError, match="'giude' does not exist"):
            read("giude")


def test_arguments_may_come_from_pandas(client):
    options = {"neighbours": np.int64(3), "kappa": np.float64(0.5)}
    client.create_task("guide", columns=pd.Index(["name", "city"]), options=options)
    declared = client.tasks().iloc[0]
    assert (declared["columns"], declared["options"]) == (["name", "city"], options)


def test_preview_runs_nothing(client):
    assert not client.preview("guide", "reviews", blocking="l.city = r.city").empty
    assert client.runs().empty


def test_errors_carry_the_servers_state_and_hint(client):
    with pytest.raises(ZeroerError) as raised:
        client.match("guide", options={"colour": "red"})
    assert raised.value.sqlstate == "22023"
    assert "cardinality" in str(raised.value)
    assert client.workers().empty


@pytest.mark.parametrize("driver", ["psycopg", "psycopg2"])
def test_an_engine_is_accepted_and_left_as_it_was(dsn, directories, driver):
    engine = sqlalchemy.create_engine(f"postgresql+{driver}://", connect_args=conninfo_to_dict(dsn))
    with Client(engine) as client:
        client.create_task("guide")
    with engine.connect() as connection:
        assert connection.exec_driver_sql("SELECT task FROM zeroer.tasks").scalar() == "guide"
        assert not connection.connection.driver_connection.autocommit
    engine.dispose()


def test_a_database_without_zeroer_is_named(empty_dsn):
    with pytest.raises(ZeroerError, match="zeroer install"):
        Client(empty_dsn)


def test_importing_the_package_loads_no_library():
    check = "import sys, zeroer_pg; print({'pandas', 'psycopg', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set()\n"
