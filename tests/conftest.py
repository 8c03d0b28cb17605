"""Fixtures for a real PostgreSQL. Each pytest run starts its own, on a private socket."""

import csv
import itertools
import os
import signal
from contextlib import contextmanager
from pathlib import Path

import psycopg
import pytest
from psycopg import sql
from psycopg.conninfo import make_conninfo
from pytest_postgresql.janitor import DatabaseJanitor

from zeroer_pg.embedded import temporary_server

TEMPLATE = "zeroer_template"
database_numbers = itertools.count()


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="fail a skipped test unless it is marked gpu"
    )


def pytest_configure():
    # No test may reach the developer's own server.
    for name in [name for name in os.environ if name.startswith("PG")]:
        del os.environ[name]
    # Unwind as for Ctrl-C, so that servers are stopped.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)


def fail_if_skipped(report, node):
    forbidden = node.config.getoption("--no-skips") and not node.get_closest_marker("gpu")
    if forbidden and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"--no-skips forbids this: {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return fail_if_skipped((yield), item)


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report(collector):
    return fail_if_skipped((yield), collector)


@pytest.fixture(autouse=True)
def skip_without_plpython(request):
    marked = request.node.get_closest_marker("plpython")
    if marked and not request.getfixturevalue("server").has_plpython:
        pytest.skip("the server has no PL/Python for this version of Python")


@pytest.fixture(scope="session")
def server():
    with temporary_server() as running:
        yield running


@contextmanager
def database(server, name=None, template=None):
    name = name or f"test_{next(database_numbers)}"
    with DatabaseJanitor(
        user=server.user, host=server.host, port=server.port, dbname=name, template_dbname=template
    ):
        yield make_conninfo(server.dsn, dbname=name)


@pytest.fixture(scope="session")
def installed_template(server):
    from zeroer_pg.install import install

    with database(server, TEMPLATE) as template_dsn:
        install(template_dsn, server.python_paths)
        yield TEMPLATE


@pytest.fixture
def empty_dsn(server):
    """A fresh database."""
    with database(server) as fresh:
        yield fresh


@pytest.fixture
def dsn(server, installed_template):
    """A fresh database with zeroer installed."""
    with database(server, template=installed_template) as fresh:
        yield fresh


@pytest.fixture
def db(dsn):
    """A superuser's autocommit connection to `dsn`."""
    with psycopg.connect(dsn, autocommit=True) as connection:
        yield connection


@pytest.fixture(scope="session")
def datasets():
    location = os.environ.get("ZEROER_DATASETS")
    if not location or not Path(location).is_dir():
        pytest.skip("ZEROER_DATASETS does not name the directory of benchmark data")
    return Path(location).resolve()


@pytest.fixture(scope="session")
def load_dataset(datasets):
    """`load_dataset(db, name)` creates the text tables <name>_left, <name>_right, <name>_truth.

    It returns the three names; the second is None for a deduplication.
    """

    def load_table(db, name, part):
        path = datasets / name / f"{part}.csv"
        if part == "right" and not path.exists():
            return None
        with path.open(encoding="utf-8", newline="") as file:
            header = next(csv.reader(file))
        table = sql.Identifier(f"{name}_{part}")
        columns = sql.SQL(", ").join(sql.SQL("{} text").format(sql.Identifier(c)) for c in header)
        db.execute(sql.SQL("CREATE TABLE {} ({})").format(table, columns))
        with db.cursor().copy(
            sql.SQL("COPY {} FROM STDIN (FORMAT csv, HEADER)").format(table)
        ) as c:
            c.write(path.read_bytes())
        if "id" in header:
            db.execute(sql.SQL("ALTER TABLE {} ADD PRIMARY KEY (id)").format(table))
        return f"{name}_{part}"

    def load(db, name):
        return tuple(load_table(db, name, part) for part in ("left", "right", "truth"))

    return load
