import itertools
import json
import shutil
import threading
from contextlib import ExitStack, closing, contextmanager

import psycopg
import pytest

from tests.conftest import database
from tests.embedded.conftest import cluster_cache  # noqa: F401
from tests.sql_helpers import load_restaurants
from zeroer_pg.review.serving import serving
from zeroer_pg.review.session import Review
from zeroer_pg.worker import serve as serve_queue

QUIET_FLAGS = """--disable-gpu --disable-quic --no-first-run --disable-sync
    --disable-background-networking --disable-component-update"""
task_numbers = itertools.count()


@contextmanager
def worker(dsn):
    stop = threading.Event()
    thread = threading.Thread(target=serve_queue, args=[dsn], kwargs={"stop": stop}, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        with psycopg.connect(dsn, autocommit=True) as connection:
            connection.execute("NOTIFY zeroer_queue")
        thread.join()


@pytest.fixture(scope="module")
def db(server, installed_template):
    """It has the tables guide, reviews and truth, and a worker."""
    with (
        database(server, template=installed_template) as dsn,
        psycopg.connect(dsn, autocommit=True) as connection,
        worker(dsn),
    ):
        load_restaurants(connection)
        connection.execute(
            """CREATE TABLE places AS
               SELECT 'a' AS origin, * FROM guide UNION ALL SELECT 'b', * FROM reviews
               UNION ALL SELECT 'c', id, upper(name), address, city, phone, cuisine FROM guide"""
        )
        yield connection


@pytest.fixture
def new_task(db):
    def run(arguments="'guide', 'reviews'", **options):
        options = json.dumps(options | {"execution": "worker"})
        name = f"task_{next(task_numbers)}"
        call = f"zeroer_match({arguments}, name => '{name}', options => '{options}')"
        task, run_id = db.execute(f"SELECT task, run_id FROM {call}").fetchone()
        db.execute("CALL zeroer.wait(%s)", [run_id])
        return task

    return run


@pytest.fixture
def serve(db):
    """`serve(task)` returns a review and its guard."""
    with ExitStack() as cleanup:

        def start(task, dsn=db.info.dsn, port=0):
            review = cleanup.enter_context(closing(Review(dsn, task)))
            return review, cleanup.enter_context(serving(review, port))

        yield start


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET_FLAGS.split())


@pytest.fixture
def page(browser):
    """Any error of a script, and anything that the page's policy refuses, fails the test."""
    problems = []
    with browser.new_context() as context:
        page = context.new_page()
        page.on("pageerror", lambda error: problems.append(error))
        page.on("console", lambda line: "Policy" in line.text and problems.append(line.text))
        yield page
    assert problems == []
