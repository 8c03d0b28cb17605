"""A database that a released commit has filled and the working tree has upgraded.

The test's module names the commit, as COMMIT.
"""

import shutil
import tempfile
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from tests.admin_helpers import copy_installation, zeroer
from tests.release import released
from tests.release.contents import fill, read
from zeroer_pg.embedded import temporary_server


@dataclass
class Upgraded:
    commit: str
    dsn: str
    before: dict  # what each role read, by role and query
    after: dict

    def connect(self, role):
        return psycopg.connect(self.dsn, user=role, autocommit=True)


@pytest.fixture(scope="module", params=["plain", "extension"])
def upgraded(request, server):
    if not server.has_plpython:
        pytest.skip("the server has no PL/Python for this version of Python")
    commit = request.module.COMMIT
    with ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="zeroer-")))
        bindir = copy_installation(server, directory)
        package = shutil.copytree(released.build(commit), directory / "package")
        settings = {"shared_preload_libraries": "pg_cron", "cron.use_background_workers": "on"}
        own = stack.enter_context(temporary_server(settings, bindir))
        paths = [f"--python-path={path}" for path in (package, *server.python_paths)]
        extension = ["extension", "--pg-config", bindir / "pg_config", *paths]
        as_owner = make_conninfo(own.dsn, user="owner")

        def released_zeroer(*arguments):
            released.python(package, "-m", "zeroer_pg.cli", *arguments)

        def as_superuser(statement):
            with psycopg.connect(own.dsn, autocommit=True) as db:
                db.execute(statement)

        as_superuser("CREATE ROLE owner LOGIN; ALTER DATABASE postgres OWNER TO owner")
        if request.param == "plain":
            released_zeroer("install", "--dsn", as_owner, "--worker-only")
            released_zeroer("install", "--dsn", own.dsn, *paths)
        else:
            released_zeroer(*extension)
            as_superuser("CREATE EXTENSION zeroer CASCADE")
        fill(own.dsn, commit)
        before = read(own.dsn, commit)
        as_superuser("CREATE PUBLICATION everything FOR ALL TABLES")

        # The same paths then lead to the working tree, as after pip install --upgrade.
        shutil.rmtree(package)
        package.mkdir()
        if request.param == "plain":
            zeroer("install", "--dsn", as_owner)  # who cannot replace zeroer._python
        else:
            zeroer(*extension)
            as_superuser("ALTER EXTENSION zeroer UPDATE")
        yield Upgraded(commit, own.dsn, before, read(own.dsn, commit, columns_of=before))
