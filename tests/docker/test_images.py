"""The scripts of the images, without Docker. `make test-wheel` and .ci/run run the build steps."""

import os
import re
import subprocess
import sys
from pathlib import Path

import psycopg
import pytest
import yaml
from psycopg.conninfo import make_conninfo

from tests.admin_helpers import python_options
from tests.sql_helpers import eventually, load_restaurants, matches, queue, rows, value
from zeroer_pg.embedded import temporary_server
from zeroer_pg.worker import serve

DOCKER = Path(__file__).parents[2] / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]


def script(name, *arguments, path, **variables):
    variables["PATH"] = os.pathsep.join([*map(str, path), os.environ["PATH"]])
    return subprocess.check_output(
        [DOCKER / name, *arguments], env=os.environ | variables, text=True
    )


def settings_of_the_image(directory, database):
    entrypoint = directory / "docker-entrypoint.sh"
    entrypoint.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    entrypoint.chmod(0o755)
    command, *options = script("start-server", path=[directory], POSTGRES_DB=database).splitlines()
    assert (command, set(options[::2])) == ("postgres", {"-c"})
    return dict(option.split("=") for option in options[1::2])


@pytest.mark.pg_cron
@pytest.mark.plpython
def test_the_scripts_give_a_database_with_jobs_and_a_worker(server, tmp_path):
    role = SERVICES["worker"]["environment"]["PGUSER"]
    database = SERVICES["worker"]["environment"]["PGDATABASE"]
    assert f"ENV POSTGRES_DB={database}\n" in (DOCKER / "Dockerfile").read_text()
    password = "it's a $ecret"
    with temporary_server(settings_of_the_image(tmp_path, database)) as image:
        with psycopg.connect(image.dsn, autocommit=True) as db:
            db.execute(f"CREATE DATABASE {database}")
        script(
            "initialise-database",
            *python_options(server),
            path=[Path(sys.executable).parent, image.bindir],
            PGHOST=image.host,
            POSTGRES_USER=image.user,
            POSTGRES_DB=database,
            ZEROER_WORKER_PASSWORD=password,
        )
        dsn = make_conninfo(image.dsn, dbname=database)
        with psycopg.connect(dsn, autocommit=True) as db:
            load_restaurants(db, 60)
            queue(db, "queued")
            db.execute("SELECT zeroer.schedule(zeroer.create_task('guide', 'reviews'), '@reboot')")
        rules = f"local all {role} scram-sha-256\nlocal all all trust\n"
        Path(image.host, "data/pg_hba.conf").write_text(rules)
        image.restart()

        serve(make_conninfo(dsn, user=role, password=password), once=True)
        with psycopg.connect(dsn, autocommit=True) as db:
            eventually(
                lambda: rows(db, "SELECT FROM cron.job_run_details WHERE status = 'succeeded'")
            )
            assert matches(db) == matches(db, "queued") != []
            assert not value(db, "SELECT has_table_privilege(%s, 'guide', 'SELECT')", role)


def test_a_server_without_pg_cron_still_gets_its_worker():
    with temporary_server() as image:
        output = script(
            "initialise-database",
            "--worker-only",
            path=[Path(sys.executable).parent, image.bindir],
            PGHOST=image.host,
            POSTGRES_USER=image.user,
            POSTGRES_DB="postgres",
            ZEROER_WORKER_PASSWORD="secret",
        )
        assert "pg_cron is not preloaded" in output
        serve(make_conninfo(image.dsn, dbname="postgres", user="zeroer_worker"), once=True)


def test_the_data_is_in_the_volume_whatever_the_images_default():
    database = SERVICES["database"]
    assert database["volumes"] == [f"data:{database['environment']['PGDATA']}"]


def test_there_is_no_default_password_and_ports_are_on_loopback():
    gpu = yaml.safe_load((DOCKER / "compose.gpu.yaml").read_text())["services"]
    services = [*SERVICES.values(), *gpu.values()]
    variables = [item for service in services for item in service.get("environment", {}).items()]
    passwords = [setting for name, setting in variables if "PASSWORD" in name]
    assert passwords and all(re.fullmatch(r"\$\{\w+:\?.*\}", text) for text in passwords)
    ports = [port for service in services for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)


def test_the_dockerfile_names_only_what_exists():
    text = (DOCKER / "Dockerfile").read_text()
    copied = [name for line in re.findall(r"^COPY (.*) \S+$", text, re.M) for name in line.split()]
    assert copied and all((DOCKER.parent / name).exists() for name in copied)
    scripts = re.findall(r"(?:/source/|COPY )docker/([\w-]+)", text)
    assert scripts and all(os.access(DOCKER / name, os.X_OK) for name in scripts)
    for service in SERVICES.values():
        assert f" AS {service['build']['target']}\n" in text
