"""Times Splink from its input to its clusters, in a process of its own. Imports are not timed."""

import logging
import multiprocessing
import os
import time
from collections.abc import Callable
from typing import Any

import pandas as pd
import psycopg
import sqlalchemy
from splink import DuckDBAPI, Linker, SettingsCreator
from splink.backends.postgres import PostgresAPI

from benchmarks import database, splink_models
from benchmarks.data import Dataset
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


def on_duckdb(dataset: Dataset) -> Measurement:
    return _in_own_process(_time_duckdb, dataset)


def on_postgres(dataset: Dataset, time_limit: float) -> Measurement | None:
    """historical_50k, from a loaded table. None if Splink has not finished within the limit."""
    with temporary_server(POSTGRES_SETTINGS) as server:
        with psycopg.connect(server.dsn, autocommit=True) as connection:
            tables = database.load(connection, dataset)
            connection.execute(
                f"CREATE TABLE records AS SELECT id::integer AS unique_id, * FROM {tables.left};"
                "ANALYZE records"
            )
        return _in_own_process(_time_postgres, server.dsn, dataset.truth, time_limit)


def _in_own_process(function: Callable[..., Any], *arguments: object) -> Any:
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def _time_duckdb(dataset: Dataset) -> Measurement:
    # Splink's fastest input: integer ids, and strings that DuckDB reads without Python.
    frame = dataset.left.astype("string[pyarrow]")
    frame["unique_id"] = frame.pop("id").astype(int)
    if dataset.name == "people":
        model = splink_models.people()
    else:
        model = splink_models.historical()
        frame["both_names"] = frame["first_name"] + " " + frame["surname"]
    processor_start = time.process_time()
    clusters, stages = _cluster(DuckDBAPI(), frame, model)
    processor, peak = time.process_time() - processor_start, peak_bytes(os.getpid())
    return Measurement(sum(stages.values()), processor, peak, _f1(clusters, dataset.truth), stages)


def _time_postgres(dsn: str, truth: pd.DataFrame, time_limit: float) -> Measurement | None:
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
    return Measurement(sum(stages.values()), None, None, _f1(clusters, truth), stages)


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


def _f1(clusters: Any, truth: pd.DataFrame) -> float:
    """Pairwise, over every pair within a cluster."""
    cluster_of = clusters.as_pandas_dataframe().set_index("unique_id")["cluster_id"]
    sizes = cluster_of.value_counts()
    left, right = (cluster_of[truth[side].astype(int)].to_numpy() for side in truth)
    return float(2 * (left == right).sum() / ((sizes * (sizes - 1) // 2).sum() + len(truth)))
