"""What the tests of installing, upgrading, dumping and removing share."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from click.testing import CliRunner
from psycopg.conninfo import make_conninfo

from tests.sql_helpers import rows, value
from zeroer_pg.cli import main

VIEWS = ["matches", "candidates", "features", "entities", "runs", "tasks", "verdicts", "review"]


def zeroer(*arguments, code=0, answer=None):
    """Runs a command in this process, and returns all that it printed."""
    result = CliRunner().invoke(main, list(map(str, arguments)), input=answer)
    assert result.exit_code == code, result.output
    return result.output


def python_options(server):
    return [f"--python-path={path}" for path in server.python_paths] or ["--worker-only"]


def program(server, name, *arguments):
    done = subprocess.run([server.bindir / name, *arguments], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, ""), done.stderr
    return done.stdout


def plain_dsn(db):
    """Without the options of psycopg's own libpq, which an older program does not know."""
    return make_conninfo(host=db.info.host, user=db.info.user, dbname=db.info.dbname)


def copy_installation(server, target):
    """A PostgreSQL whose extension directory a test may write to. Returns its bin directory.

    The programs find their other directories by relative paths, so the layout is kept.
    """
    bindir, share, *libraries = map(
        Path,
        program(
            server, "pg_config", "--bindir", "--sharedir", "--libdir", "--pkglibdir"
        ).splitlines(),
    )

    def moved(path):
        return target / path.relative_to(path.anchor)

    previous = os.umask(0o022)  # the server may run as another user
    try:
        target.chmod(0o755)
        for directory in (bindir, share):
            shutil.copytree(directory, moved(directory), ignore_dangling_symlinks=True)
        # A repaired wheel keeps its shared libraries two levels up.
        for directory in (*libraries, *bindir.parents[2].glob("*.libs")):
            if not moved(directory).exists():
                moved(directory).parent.mkdir(parents=True, exist_ok=True)
                moved(directory).symlink_to(directory)
    finally:
        os.umask(previous)
    for machines_own in moved(share).glob("extension/zeroer*"):
        machines_own.unlink()
    if (bindir.parent / "conda-meta").is_dir():
        _repoint(moved(bindir), share, moved(share))
    # Otherwise a test would write to the installation itself.
    shown = subprocess.check_output([moved(bindir) / "pg_config", "--sharedir"], text=True)
    assert shown.strip() == str(moved(share))
    return moved(bindir)


def _repoint(bindir, old, new):
    """conda-forge's programs go by absolute paths, which are padded so as to be rewritten."""
    wanted = bytes(new) + b"\0"
    for path in (bindir / "postgres", bindir / "pg_config"):
        path.write_bytes(path.read_bytes().replace(bytes(old).ljust(len(wanted), b"\0"), wanted))


def stored_data(db):
    """Every row of every table of zeroer, and the state of every sequence."""
    relations = """SELECT oid::regclass::text, relkind FROM pg_class
                   WHERE relnamespace = 'zeroer'::regnamespace AND relkind IN ('r', 'S')
                     AND relname <> '_grantee'"""
    return {
        name: rows(db, f"SELECT last_value, is_called FROM {name}")
        if kind == "S"
        else rows(db, f"SELECT t::text FROM {name} t ORDER BY 1")
        for name, kind in rows(db, relations)
    }


def add_users_views(db):
    for view in VIEWS:
        db.execute(f"CREATE VIEW my_{view} AS TABLE zeroer.{view}")
    db.execute("SELECT zeroer.create_view('guide_reviews', 'my_pairs')")


def seen_through_users_views(db):
    return {
        view: rows(db, f"SELECT t::text FROM my_{view} t ORDER BY 1") for view in [*VIEWS, "pairs"]
    }


def schema_definition(server, db):
    """Binary-upgrade mode spells out an extension's members too, but adds OIDs."""
    dump = program(
        server, "pg_dump", "--schema-only", "--binary-upgrade", "--exclude-table=public.*",
        plain_dsn(db),
    )  # fmt: skip
    uncommented = re.sub(r"^(--|\\).*\n", "", dump, flags=re.M)
    noise = ("SELECT pg_catalog.binary_upgrade_", "SELECT pg_catalog.setval", "UPDATE pg_catalog")
    statements = {text.strip() for text in re.split(r";\n(?=\n|[A-Z]{4,} )", uncommented)}
    assert any(text.startswith("CREATE VIEW zeroer.matches") for text in statements)
    return {text for text in statements if not text.startswith(noise)}


def is_worker(db, role):
    query = (
        "SELECT bool_and(has_function_privilege(%s, f, 'EXECUTE')) FROM zeroer._host_functions() f"
    )
    return value(db, query, role)
