"""The files for CREATE EXTENSION, generated from sql/ and migrations/.

There is one script. It applies the migrations that the database lacks and then all of sql/, so it
serves both to create the extension and to update it from any earlier release.
"""

import re
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

from psycopg import sql

from zeroer_pg import resources
from zeroer_pg.admin.connection import statements
from zeroer_pg.user_error import ZeroerError

RELEASE_PATTERN = r"\d[\w.+]*"


def extension_directory(pg_config: str) -> Path:
    try:
        answer = subprocess.run([pg_config, "--sharedir"], capture_output=True, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise ZeroerError(
            f"cannot ask {pg_config} where PostgreSQL keeps its extensions",
            "Name the server's pg_config with --pg-config, or a directory with --directory.",
        ) from error
    return Path(answer.stdout.decode().strip(), "extension")


def write_extension(
    directory: Path, python_paths: Sequence[str], earlier_releases: Iterable[str] = ()
) -> list[Path]:
    """Also writes update scripts, from `earlier_releases` and from those found in `directory`.

    With no `python_paths`, the extension does not use PL/Python.
    """
    release = resources.release()
    found = {path.stem.split("--")[1] for path in directory.glob("zeroer--*.sql")}
    script = _script(python_paths)
    files = {f"zeroer--{release}.sql": script}
    for earlier in sorted({*found, *earlier_releases} - {release}):
        if not re.fullmatch(RELEASE_PATTERN, earlier):
            raise ZeroerError(f"{earlier!r} is not a release", "Write it like 0.1.0.")
        files[f"zeroer--{earlier}--{release}.sql"] = script
    files["zeroer.control"] = _control(release, uses_plpython=bool(python_paths))
    try:
        directory.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (directory / name).write_text(text, encoding="utf-8")
            (directory / name).chmod(0o644)
    except OSError as error:
        raise ZeroerError(
            f"cannot write to {directory}: {error.strerror}",
            "Run the command as root, or write the files elsewhere with --directory and copy them.",
        ) from error
    return [directory / name for name in files]


def _control(release: str, uses_plpython: bool) -> str:
    settings = {
        "comment": "Entity resolution with no labels and no tuning",
        "default_version": release,
        "encoding": "UTF8",
        # The script creates schema zeroer. Named here, one that any role had made would be adopted.
        "schema": "pg_catalog",
        "requires": "plpython3u" if uses_plpython else "",
    }
    return "".join(f"{name} = '{setting}'\n" for name, setting in settings.items() if setting)


def _script(python_paths: Sequence[str]) -> str:
    migrations = [
        _format(
            statements("extension_migration"),
            previous=revision.down_revision,
            revision=revision.revision,
            script=Path(revision.path).with_suffix(".sql").read_text(encoding="utf-8"),
        )
        for revision in reversed(list(resources.revisions().walk_revisions()))
    ]
    python = (
        _format("SELECT zeroer.set_python_paths({paths}::text[]);\n", paths=list(python_paths))
        if python_paths
        else "DROP FUNCTION IF EXISTS zeroer._python(text, text);\n"
    )
    known = [revision.revision for revision in resources.revisions().walk_revisions()]
    return "\n".join(
        [
            _format(statements("extension_start"), known=known),
            *migrations,
            *(path.read_text(encoding="utf-8") for path in resources.sql_files()),
            python,
            statements("extension_end"),
        ]
    )


def _format(template: str, **values: object) -> str:
    return sql.SQL(template).format(**values).as_string()
