"""Times Splink from its input to its clusters, in a process of its own. Imports are not timed."""

import logging
import multiprocessing
import os
import subprocess
import time
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd
import psycopg
import pyarrow as pa
import pyarrow.csv
import sqlalchemy
from splink import DuckDBAPI, Linker, SettingsCreator
from splink.backends.postgres import PostgresAPI

from benchmarks import database, splink_models
from benchmarks.measurement import Measurement, peak_bytes
from benchmarks.splink_models import Model, rules
from zeroer_pg.embedded import temporary_server

# Splink's joins and sorts would spill to disk under PostgreSQL's default of 4 MB, and its long
# expressions are slow to compile.
POSTGRES_SETTINGS = {"work_mem": "256MB", "jit": "off", "search_path": "splink,public"}


class OfflinePostgresAPI(PostgresAPI):
    """Uploads small tables with pandas, where Splink would download a DuckDB extension to do it."""

    def _table_registration(self, table: Any, name: str) -> None:
        frame = table.to_pandas() if hasattr(table, "to_pandas") else pd.DataFrame(table)
        frame.to_sql(name, self._engine, schema=self._db_schema, if_exists="replace", index=False)


def on_duckdb(folder: Path, is_people: bool) -> tuple[Measurement, Measurement]:
    """One run: its part in memory, and all of it from a table to clusters stored beside that."""
    with temporary_server(database.DURABLE) as server:
        with psycopg.connect(server.dsn, autocommit=True) as connection:
            database.load_saved(connection, folder)
            connection.execute("CHECKPOINT")
        psql = [str(server.bindir / "psql"), "--no-psqlrc", "--quiet", server.dsn, "--command"]
        return _in_own_process(_time_duckdb, psql, folder, is_people)


def on_postgres(folder: Path, time_limit: float) -> Measurement | None:
    """historical_50k, from a loaded table. None if Splink has not finished within the limit."""
    with temporary_server(POSTGRES_SETTINGS) as server:
        with psycopg.connect(server.dsn, autocommit=True) as connection:
            tables = database.load_saved(connection, folder)
            connection.execute(
                f"CREATE TABLE records AS SELECT id::integer AS unique_id, * FROM {tables.left};"
                "ANALYZE records"
            )
        return _in_own_process(_time_postgres, server.dsn, folder, time_limit)


def _in_own_process(function: Callable[..., Any], *arguments: object) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def _time_duckdb(psql: list[str], folder: Path, is_people: bool) -> tuple[Measurement, Measurement]:
    start = time.perf_counter()
    frame = _read_table(psql, list(pd.read_csv(folder / "left.csv", nrows=0)))
    if not is_people:
        frame["both_names"] = frame["first_name"] + " " + frame["surname"]
    reading = time.perf_counter() - start

    model = splink_models.people() if is_people else splink_models.historical()
    processor_start = time.process_time()
    clusters, stages = _cluster(DuckDBAPI(), frame, model)
    processor, peak = time.process_time() - processor_start, peak_bytes(os.getpid())

    start = time.perf_counter()
    _store_clusters(psql, clusters)
    every_stage = {"reading": reading, **stages, "storing": time.perf_counter() - start}
    whole_peak, f1 = peak_bytes(os.getpid()), _f1(clusters, folder)
    return (
        Measurement(sum(stages.values()), processor, peak, f1, stages),
        Measurement(sum(every_stage.values()), None, whole_peak, f1, every_stage),
    )


def _read_table(psql: list[str], columns: list[str]) -> pd.DataFrame:
    """Splink's fastest input: integer ids, and strings that DuckDB reads without Python."""
    types = {**dict.fromkeys(columns, pa.string()), "id": pa.int64()}
    options = pyarrow.csv.ConvertOptions(
        column_types=types, null_values=[""], strings_can_be_null=True
    )
    command = [*psql, "COPY source_left TO STDOUT CSV HEADER"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        table = pyarrow.csv.read_csv(process.stdout, convert_options=options)
    frame = table.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get)
    return frame.rename(columns={"id": "unique_id"})


def _store_clusters(psql: list[str], clusters: Any) -> None:
    """Indexed by record and by cluster, as zeroer.entities is."""
    rows = BytesIO()
    found = clusters.as_duckdbpyrelation().select("unique_id, cluster_id").to_arrow_table()
    pyarrow.csv.write_csv(found, rows)
    statements = (
        "CREATE TABLE clusters (id text, cluster_id bigint); COPY clusters FROM STDIN CSV HEADER;"
        "ALTER TABLE clusters ADD PRIMARY KEY (id); CREATE INDEX ON clusters (cluster_id)"
    )
    subprocess.run([*psql, statements], input=rows.getvalue(), check=True)


def _time_postgres(dsn: str, folder: Path, time_limit: float) -> Measurement | None:
    engine = sqlalchemy.create_engine("postgresql+psycopg://", creator=lambda: psycopg.connect(dsn))
    deadline = time.monotonic() + time_limit

    @sqlalchemy.event.listens_for(engine, "before_cursor_execute")
    def limit_statement(connection: object, cursor: psycopg.Cursor, *statement: object) -> None:
        milliseconds = max(1, round(1000 * (deadline - time.monotonic())))
        cursor.execute(f"SET LOCAL statement_timeout = {milliseconds}")

    try:
        model = splink_models.historical(postgres=True)
        clusters, stages = _cluster(OfflinePostgresAPI(engine), "records", model)
    except Exception:  # Splink wraps the cancellation in errors of its own
        if time.monotonic() < deadline - 0.01:
            raise
        return None
    deadline += time_limit
    return Measurement(sum(stages.values()), None, None, _f1(clusters, folder), stages)


def _cluster(api: Any, records: pd.DataFrame | str, model: Model) -> tuple[Any, dict[str, float]]:
    logging.disable(logging.WARNING)
    start = time.perf_counter()
    settings = SettingsCreator(
        link_type="dedupe_only",
        comparisons=model.comparisons,
        blocking_rules_to_generate_predictions=rules(model.blocking),
        retain_matching_columns=False,
    )
    linker = Linker(api.register(records), settings)
    training = linker.training
    training.estimate_probability_two_random_records_match(
        rules(model.certain), recall=model.certain_recall
    )
    training.estimate_u_using_random_sampling(max_pairs=model.random_pairs)
    for rule in rules(model.training):
        training.estimate_parameters_using_expectation_maximisation(
            rule, estimate_without_term_frequencies=True
        )
    trained = time.perf_counter()
    pairs = linker.inference.predict(threshold_match_probability=model.threshold)
    predicted = time.perf_counter()
    clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(pairs, model.threshold)
    return clusters, {
        "training": trained - start,
        "predicting": predicted - trained,
        "clustering": time.perf_counter() - predicted,
    }


def _f1(clusters: Any, folder: Path) -> float:
    """Pairwise, over every pair within a cluster."""
    truth = pd.read_csv(folder / "truth.csv")
    cluster_of = clusters.as_pandas_dataframe().set_index("unique_id")["cluster_id"]
    sizes = cluster_of.value_counts()
    left, right = (cluster_of[truth[side]].to_numpy() for side in truth)
    return float(2 * (left == right).sum() / ((sizes * (sizes - 1) // 2).sum() + len(truth)))
