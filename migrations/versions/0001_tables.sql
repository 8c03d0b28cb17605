-- docs/storage.md explains these tables and who may touch them. Those behind zeroer.matches turn
-- vacuum_truncate off, because truncating locks readers out.

GRANT USAGE ON SCHEMA zeroer TO PUBLIC;

CREATE TABLE zeroer.settings (
    max_threads integer CHECK (max_threads > 0),
    max_attempts integer NOT NULL DEFAULT 3 CHECK (max_attempts > 0),
    worker_timeout interval NOT NULL DEFAULT '30 seconds' CHECK (worker_timeout >= '2 seconds'),
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row)
);

-- What users declare

CREATE TABLE zeroer._task (
    task_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    owner regrole NOT NULL DEFAULT to_regrole(quote_ident(current_user)),
    name text NOT NULL,
    left_table text NOT NULL,
    right_table text,
    left_key text,
    right_key text,
    columns jsonb,
    blocking text,
    search_path text NOT NULL,
    options jsonb NOT NULL,
    lineage integer NOT NULL DEFAULT 0,  -- how often it was declared anew on other relations
    created_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (owner, name)
) WITH (vacuum_truncate = off, toast.vacuum_truncate = off);

-- Follows a source through renames. Apart from _task, because a regclass cannot be restored
-- into a database that lacks the relation.
CREATE TABLE zeroer._source_link (
    task_id bigint REFERENCES zeroer._task ON DELETE CASCADE,
    side "char" CHECK (side IN ('l', 'r')),
    relation regclass NOT NULL,
    linked_oid oid NOT NULL,
    linked_in text NOT NULL,
    PRIMARY KEY (task_id, side)
);

CREATE TABLE zeroer._share (
    task_id bigint REFERENCES zeroer._task ON DELETE CASCADE,
    reader regrole,
    shared_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (task_id, reader)
) WITH (vacuum_truncate = off, toast.vacuum_truncate = off);

-- No cascade: verdicts cannot be rebuilt, so they go only when somebody says so.
CREATE TABLE zeroer._verdict (
    task_id bigint REFERENCES zeroer._task,
    left_id text COLLATE "C",
    right_id text COLLATE "C",
    is_match boolean NOT NULL,
    id_space jsonb,  -- that of the plan, once the verdict has been checked
    decided_by text NOT NULL DEFAULT current_user,
    decided_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    PRIMARY KEY (task_id, left_id, right_id)
);
CREATE INDEX _verdict_by_right ON zeroer._verdict (task_id, right_id);

-- The queue

CREATE TABLE zeroer._worker (
    worker_id text PRIMARY KEY,
    host text NOT NULL,
    pid integer NOT NULL,
    backend_pid integer NOT NULL,
    started_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    seen_at timestamptz NOT NULL DEFAULT clock_timestamp()
);

CREATE TABLE zeroer._run (
    run_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    task_id bigint NOT NULL REFERENCES zeroer._task ON DELETE CASCADE,
    status text NOT NULL DEFAULT 'queued'
        CHECK (status IN ('queued', 'running', 'succeeded', 'failed', 'cancelled')),
    execution text NOT NULL CHECK (execution IN ('inline', 'worker')),
    kind text NOT NULL DEFAULT 'full' CHECK (kind IN ('full', 'refresh')),
    options jsonb NOT NULL,
    worker_id text,
    attempt integer NOT NULL DEFAULT 0,
    lost_attempts integer NOT NULL DEFAULT 0,
    stage text,
    progress real NOT NULL DEFAULT 0,
    left_rows integer,
    right_rows integer,
    scored_rows integer,
    deleted_rows integer,
    candidates bigint,
    matches bigint,
    entities bigint,
    iterations integer,
    converged boolean,
    device text,
    threads integer,
    timings jsonb,
    warnings text[] NOT NULL DEFAULT '{}',
    error text,
    error_code text,
    error_hint text,
    -- The pair identifies a transaction even after a restore into another cluster.
    transaction_id xid8 NOT NULL DEFAULT pg_current_xact_id(),
    transaction_began_at timestamptz NOT NULL DEFAULT now(),
    created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
    started_at timestamptz,
    finished_at timestamptz
);
CREATE INDEX _run_of_task ON zeroer._run (task_id, run_id);
CREATE INDEX _run_unfinished ON zeroer._run (run_id) WHERE status IN ('queued', 'running');

-- What a run is given. Tables with a row for each record or match have no foreign key, which
-- would cost more than the insert; triggers on _snapshot and _result delete their rows.

CREATE TABLE zeroer._snapshot (
    run_id bigint PRIMARY KEY REFERENCES zeroer._run ON DELETE CASCADE,
    plan jsonb NOT NULL,
    touched text[]  -- of a refresh: the nodes that are new, changed or deleted
) WITH (vacuum_truncate = off, toast.vacuum_truncate = off);

CREATE TABLE zeroer._record (
    run_id bigint NOT NULL,
    ordinal integer NOT NULL,
    side "char" NOT NULL,
    record_id text COLLATE "C" NOT NULL,
    fields text[] NOT NULL,
    blocking_digest bigint,
    PRIMARY KEY (run_id, ordinal, side)  -- side last, or a lookup by id might settle for this
);
-- The condition keeps a lookup by ordinal from settling for this index's first column.
CREATE UNIQUE INDEX _record_by_id ON zeroer._record (run_id, record_id, side)
    WHERE record_id IS NOT NULL;

CREATE TABLE zeroer._pair_batch (
    run_id bigint REFERENCES zeroer._snapshot ON DELETE CASCADE,
    batch integer,
    pairs bytea,
    left_ids text[],  -- instead of `pairs` in a refresh, which cannot know its ordinals yet
    right_ids text[],
    PRIMARY KEY (run_id, batch)
);

-- What a run gives back

CREATE TABLE zeroer._result (
    run_id bigint PRIMARY KEY REFERENCES zeroer._snapshot ON DELETE CASCADE,
    task_id bigint NOT NULL,
    attempt integer NOT NULL,
    published boolean NOT NULL DEFAULT false,
    written_at timestamptz,
    cardinality text,
    prior_log_odds double precision,
    attributes jsonb,
    features jsonb,
    left_out jsonb,
    model bytea,
    model_id uuid NOT NULL DEFAULT gen_random_uuid(),
    last_entity_id bigint NOT NULL DEFAULT 0,
    next_left_ordinal integer,
    next_right_ordinal integer,
    refreshed_run_id bigint
) WITH (vacuum_truncate = off, toast.vacuum_truncate = off);
CREATE UNIQUE INDEX _result_published ON zeroer._result (task_id) WHERE published;

CREATE TABLE zeroer._candidate_batch (
    run_id bigint NOT NULL REFERENCES zeroer._result ON DELETE CASCADE,
    bucket integer NOT NULL,
    starts smallint[] NOT NULL,
    pairs bytea NOT NULL,
    features bytea NOT NULL,
    weights bytea NOT NULL
);
CREATE INDEX _candidate_batch_by_bucket ON zeroer._candidate_batch (run_id, bucket);

CREATE TABLE zeroer._match (
    run_id bigint NOT NULL,
    log_odds double precision NOT NULL,
    left_id text COLLATE "C" NOT NULL,
    right_id text COLLATE "C" NOT NULL
) WITH (vacuum_truncate = off, toast.vacuum_truncate = off);
CREATE INDEX _match_by_left ON zeroer._match (run_id, left_id);
CREATE INDEX _match_by_right ON zeroer._match (run_id, right_id);

-- Log-odds that stand in for a packed candidate's. `base` is what they would be without verdicts,
-- and NULL for a pair that was never scored.
CREATE TABLE zeroer._amendment (
    run_id bigint REFERENCES zeroer._result ON DELETE CASCADE,
    left_id text COLLATE "C",
    right_id text COLLATE "C",
    base double precision,
    log_odds double precision NOT NULL,
    verdict boolean,
    PRIMARY KEY (run_id, left_id, right_id)
) WITH (vacuum_truncate = off, toast.vacuum_truncate = off);
CREATE INDEX _amendment_by_right ON zeroer._amendment (run_id, right_id);

CREATE TABLE zeroer._entity (
    run_id bigint NOT NULL,
    entity_id bigint NOT NULL,
    side "char" NOT NULL,
    record_id text COLLATE "C" NOT NULL
);
CREATE INDEX _entity_by_record ON zeroer._entity (run_id, record_id);
CREATE INDEX _entity_by_id ON zeroer._entity (run_id, entity_id);

CREATE TABLE zeroer._index_shard (
    run_id bigint NOT NULL REFERENCES zeroer._result ON DELETE CASCADE,
    shard bigint NOT NULL,
    data bytea NOT NULL
);
CREATE INDEX _index_shard_by_number ON zeroer._index_shard (run_id, shard);

-- Uncompressed values are quick to write, and substring() reads only the part it needs.
ALTER TABLE zeroer._candidate_batch
    ALTER starts SET STORAGE PLAIN,
    ALTER pairs SET STORAGE EXTERNAL,
    ALTER features SET STORAGE EXTERNAL,
    ALTER weights SET STORAGE EXTERNAL;
ALTER TABLE zeroer._pair_batch ALTER pairs SET STORAGE EXTERNAL;
ALTER TABLE zeroer._index_shard ALTER data SET STORAGE EXTERNAL;
ALTER TABLE zeroer._result ALTER model SET STORAGE EXTERNAL;

-- Statistics would always call the newest run empty. Without them, plans do not depend on
-- whether ANALYZE has caught up.
ALTER TABLE zeroer._record ALTER run_id SET STATISTICS 0, ALTER side SET STATISTICS 0,
    ALTER ordinal SET STATISTICS 0, ALTER fields SET STATISTICS 0;
ALTER TABLE zeroer._candidate_batch ALTER run_id SET STATISTICS 0;
ALTER TABLE zeroer._match ALTER run_id SET STATISTICS 0;
ALTER TABLE zeroer._amendment ALTER run_id SET STATISTICS 0;
ALTER TABLE zeroer._entity ALTER run_id SET STATISTICS 0;
ALTER TABLE zeroer._index_shard ALTER run_id SET STATISTICS 0;

-- Row security is on everywhere, so that a stray GRANT or default privilege reveals nothing.

ALTER TABLE zeroer.settings ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._task ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._source_link ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._share ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._verdict ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._worker ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._run ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._snapshot ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._record ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._pair_batch ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._result ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._candidate_batch ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._match ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._amendment ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._entity ENABLE ROW LEVEL SECURITY;
ALTER TABLE zeroer._index_shard ENABLE ROW LEVEL SECURITY;

GRANT SELECT ON zeroer.settings TO PUBLIC;
CREATE POLICY everyone_reads ON zeroer.settings FOR SELECT USING (true);

GRANT SELECT, DELETE,
    INSERT (name, left_table, right_table, left_key, right_key, columns, blocking, search_path,
            options),
    UPDATE (left_table, right_table, left_key, right_key, columns, blocking, search_path, options,
            lineage)
    ON zeroer._task TO PUBLIC;
CREATE POLICY own_tasks ON zeroer._task USING (pg_has_role(owner, 'USAGE'));

-- The policies below read _task, and so inherit its policy.
GRANT SELECT, INSERT, DELETE ON zeroer._source_link TO PUBLIC;
CREATE POLICY own_tasks ON zeroer._source_link
    USING (task_id IN (SELECT task_id FROM zeroer._task));

GRANT SELECT, INSERT (task_id, reader), DELETE ON zeroer._share TO PUBLIC;
CREATE POLICY own_tasks ON zeroer._share USING (task_id IN (SELECT task_id FROM zeroer._task));

GRANT SELECT, INSERT (task_id, left_id, right_id, is_match), DELETE ON zeroer._verdict TO PUBLIC;
CREATE POLICY own_tasks ON zeroer._verdict USING (task_id IN (SELECT task_id FROM zeroer._task));

GRANT SELECT, INSERT (task_id, execution, kind, options), UPDATE (status) ON zeroer._run TO PUBLIC;
CREATE POLICY read_own ON zeroer._run FOR SELECT
    USING (task_id IN (SELECT task_id FROM zeroer._task));
CREATE POLICY queue_own ON zeroer._run FOR INSERT
    WITH CHECK (task_id IN (SELECT task_id FROM zeroer._task));
CREATE POLICY cancel_own ON zeroer._run FOR UPDATE
    USING (task_id IN (SELECT task_id FROM zeroer._task) AND status IN ('queued', 'running'))
    WITH CHECK (status = 'cancelled');

-- A snapshot can be written only by the transaction that queues its run.
GRANT SELECT, INSERT ON zeroer._snapshot TO PUBLIC;
CREATE POLICY while_queueing ON zeroer._snapshot
    USING (run_id IN (
        SELECT run_id FROM zeroer._run
        WHERE status = 'queued'
          AND transaction_id = pg_current_xact_id_if_assigned()
          AND transaction_began_at = now()));

GRANT INSERT ON zeroer._record, zeroer._pair_batch TO PUBLIC;
CREATE POLICY while_queueing ON zeroer._record FOR INSERT
    WITH CHECK (run_id = ANY (ARRAY(SELECT run_id FROM zeroer._snapshot)));
CREATE POLICY while_queueing ON zeroer._pair_batch FOR INSERT
    WITH CHECK (run_id = ANY (ARRAY(SELECT run_id FROM zeroer._snapshot)));
