-- docs/storage.md explains these tables. A database may come here from 0001 in one step, without
-- the functions and views that sql/ had in between.

-- Plain names.

DROP VIEW IF EXISTS zeroer._managed_asked;
DROP FUNCTION IF EXISTS
    zeroer._settle, zeroer._impose, zeroer._impose_verdicts, zeroer._holdings, zeroer._join_nodes,
    zeroer._rule_out_links, zeroer._note_rulings, zeroer._host_write_rulings, zeroer._lot,
    zeroer._judged_lots, zeroer._forget_lots, zeroer._unjudged_matches;
ALTER TABLE zeroer._asked RENAME lot TO hash;

-- A pair's status. Earlier results told it by log-odds alone.

DROP FUNCTION IF EXISTS
    zeroer._is_required, zeroer._overruled_log_odds, zeroer._verdict_log_odds,
    zeroer._beaten_log_odds, zeroer._amend, zeroer._rule_behind,
    zeroer._host_write_matches, zeroer._host_publish_refresh;

-- NULL rather than false, which takes no room in the row.
ALTER TABLE zeroer._match ADD is_required boolean, ALTER is_required SET STATISTICS 0;
ALTER TABLE zeroer._amendment ADD is_required boolean NOT NULL DEFAULT false;
ALTER TABLE zeroer._result ADD status_log_odds jsonb;

UPDATE zeroer._match SET is_required = true
WHERE run_id = ANY (ARRAY(SELECT run_id FROM zeroer._snapshot WHERE plan ? 'rules'))
  AND fixed_log_odds > 100 * 65536;
UPDATE zeroer._amendment SET is_required = true
WHERE run_id IN (SELECT run_id FROM zeroer._snapshot WHERE plan ? 'rules') AND base > 100;
UPDATE zeroer._result
SET status_log_odds = '{"confirmed": 100, "rejected": -100, "forbidden": -99, "beaten": -0.002}';

-- References to roles and relations, in place of regrole and regclass.

-- Users' views depend on ours, so these are emptied until sql/ defines them again.
DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('CREATE OR REPLACE VIEW zeroer.%I AS SELECT %s WHERE false', relname,
                      string_agg(format('NULL::%s %s AS %I', format_type(atttypid, atttypmod),
                                        'COLLATE ' || nullif(attcollation, 0)::regcollation,
                                        attname), ', ' ORDER BY attnum))
        FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
        WHERE relnamespace = 'zeroer'::regnamespace AND relkind = 'v'
        GROUP BY relname
    LOOP
        EXECUTE statement;
    END LOOP;
    IF to_regclass('zeroer._managed_task') IS NOT NULL THEN
        DROP FUNCTION zeroer._as_task;
        DROP VIEW zeroer._managed_task, zeroer._managed_share, zeroer._managed_link;
    END IF;
END $$;

CREATE UNLOGGED TABLE zeroer._dumped_reference (
    task_id bigint,
    reference jsonb,
    role regrole,
    relation regclass,
    PRIMARY KEY (task_id, reference)
);

DO $$
DECLARE
    former_epoch text := (SELECT format('%s/%s', oid, 'zeroer._source_link'::regclass::oid)
                          FROM pg_database WHERE datname = current_database());
    epoch text := format('%s/%s', (pg_control_system()).system_identifier,
                         'zeroer._task'::regclass::oid);
    -- A role that has been dropped has no name, and so its reference stands for nobody.
    role_sql text := format(
        'jsonb_build_object(''epoch'', %L, ''oid'', %%1$I::oid, ''name'', '
        'nullif(pg_get_userbyid(%%1$I)::text, ''unknown (OID='' || %%1$I::oid || '')''))', epoch);
BEGIN
    DELETE FROM zeroer._share WHERE reader NOT IN (SELECT oid FROM pg_roles);
    DELETE FROM zeroer._source_link WHERE linked_in <> former_epoch AND relation = linked_oid;
    ALTER TABLE zeroer._task ALTER owner DROP DEFAULT, DROP CONSTRAINT _task_owner_name_key;
    EXECUTE 'ALTER TABLE zeroer._task ALTER owner TYPE jsonb USING ' || format(role_sql, 'owner');
    EXECUTE 'ALTER TABLE zeroer._share ALTER reader TYPE jsonb USING '
        || format(role_sql, 'reader');
    EXECUTE format('ALTER TABLE zeroer._source_link DROP linked_oid, DROP linked_in, '
                   'ALTER relation TYPE jsonb '
                   'USING jsonb_build_object(''epoch'', %L, ''oid'', relation::oid)', epoch);
    UPDATE zeroer._snapshot
    SET plan = replace(plan::text, format('"oid_epoch": "%s"', former_epoch),
                       format('"oid_epoch": "%s"', epoch))::jsonb;
END $$;

ALTER TABLE zeroer._task RENAME owner TO owner_reference;
ALTER TABLE zeroer._share RENAME reader TO reader_reference;
ALTER TABLE zeroer._source_link RENAME relation TO relation_reference;

-- Users write these two, and everybody's queries read them.
ALTER TABLE zeroer._share ADD CHECK ((reader_reference ->> 'oid')::oid IS NOT NULL);
ALTER TABLE zeroer._source_link ADD CHECK ((relation_reference ->> 'oid')::oid IS NOT NULL);

-- Neither index can search a range of names, by which EXPLAIN ANALYZE would spell them out.
DROP INDEX zeroer._task_by_name;
CREATE INDEX _task_by_name ON zeroer._task USING hash (name);
CREATE UNIQUE INDEX _task_name_once ON zeroer._task (owner_reference, (name || ''));

-- Query plans that tell nothing of other people's rows.

DROP VIEW IF EXISTS zeroer._new_record_batch;
DROP FUNCTION IF EXISTS zeroer._flags;

-- Estimates would give away the values that ANALYZE has sampled. Setting a type discards those.
DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('ALTER TABLE %s ALTER %I SET STATISTICS 0', attrelid::regclass, attname)
               || CASE WHEN attname NOT IN ('name', 'model', 'data') THEN format(
                   ', ALTER %I TYPE %s %s', attname, atttypid::regtype,
                   'COLLATE ' || nullif(attcollation, 0)::regcollation) ELSE '' END
        FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
        WHERE relnamespace = 'zeroer'::regnamespace AND relkind = 'r'
          AND relname IN ('_task', '_verdict', '_amendment', '_run', '_result', '_index_shard')
          AND attname IN ('name', 'left_table', 'right_table', 'left_key', 'right_key', 'blocking',
                          'search_path', 'left_id', 'right_id', 'error', 'error_hint', 'summary',
                          'model', 'data')
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

-- The guard against lost rows.

DROP FUNCTION IF EXISTS zeroer._check_rows_remain;

-- What changed.

ALTER TABLE zeroer.settings ADD keep_changes interval DEFAULT '30 days' CHECK (keep_changes >= '0');
ALTER TABLE zeroer._result ADD pruned_change_id bigint;

CREATE TABLE zeroer._change (
    task_id bigint,
    change_id bigint GENERATED ALWAYS AS IDENTITY,
    run_id bigint,
    old_entity_id bigint,
    new_entity_id bigint,
    changed_at timestamptz NOT NULL,
    side "char" NOT NULL,
    record_id text COLLATE "C",
    PRIMARY KEY (task_id, change_id)
) WITH (vacuum_truncate = off, toast.vacuum_truncate = off);

CREATE TABLE zeroer._retired_entity (
    task_id bigint,
    entity_id bigint,
    successor_id bigint NOT NULL,  -- that most of its last records went to
    nodes text[] NOT NULL,  -- those records
    PRIMARY KEY (task_id, entity_id)
) WITH (vacuum_truncate = off, toast.vacuum_truncate = off);

ALTER TABLE zeroer._change ALTER record_id SET STATISTICS 0;
ALTER TABLE zeroer._retired_entity ALTER nodes SET STATISTICS 0;

-- The name under which a source was declared. Earlier tasks have the last that it was known by.

ALTER TABLE zeroer._source_link ADD declared_schema name, ADD declared_name name,
    ALTER declared_schema SET STATISTICS 0, ALTER declared_name SET STATISTICS 0;
UPDATE zeroer._source_link s SET declared_schema = nspname, declared_name = relname
FROM zeroer._task t, pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE t.task_id = s.task_id AND format('%I.%I', nspname, relname)
    = CASE s.side WHEN 'l' THEN t.left_table ELSE t.right_table END;

-- Tasks of several tables.

CREATE TABLE zeroer._stack (
    task_id bigint PRIMARY KEY,
    lineage integer NOT NULL,  -- that of the task when it was declared so
    stack jsonb NOT NULL
);

-- What verdicts have taught.

CREATE TABLE zeroer._example (
    task_id bigint,
    number bigint GENERATED ALWAYS AS IDENTITY,
    left_id text COLLATE "C",  -- this and the next: of its verdict, or NULL if imported without
    right_id text COLLATE "C",
    example jsonb NOT NULL,
    PRIMARY KEY (task_id, number)
);
ALTER TABLE zeroer._example ALTER left_id SET STATISTICS 0, ALTER right_id SET STATISTICS 0,
    ALTER example SET STATISTICS 0;

-- The option threshold.

DROP FUNCTION IF EXISTS zeroer._exceeds;

-- A verdict notes why it was given, which decides what it teaches. The hash is that of _pair_hash.

ALTER TABLE zeroer._verdict ADD purpose text NOT NULL DEFAULT 'correct'
    CHECK (purpose IN ('teach', 'audit', 'correct') OR purpose = 'approve' AND is_match);
UPDATE zeroer._verdict v SET purpose = 'audit' FROM zeroer._audit a
WHERE a.task_id = v.task_id
  AND hashtextextended(right_id, hashtextextended(left_id, seed)) = ANY (drawn);
UPDATE zeroer._verdict v SET purpose = 'teach' FROM zeroer._asked a
WHERE a.task_id = v.task_id AND a.hash = hashtextextended(right_id, hashtextextended(left_id, 0));
DROP VIEW IF EXISTS zeroer._managed_verdict;  -- so that its grants are made anew
DROP TRIGGER IF EXISTS apply_verdict ON zeroer._verdict;
DROP TRIGGER IF EXISTS withdraw_verdict ON zeroer._verdict;
DROP FUNCTION IF EXISTS zeroer._apply_verdict, zeroer._check_verdict;

-- Merging duplicates.

CREATE TABLE zeroer._merge (
    merge_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    task_id bigint NOT NULL,
    run_id bigint NOT NULL,  -- of the result that the ordinals in _merged_record belong to
    id_space jsonb NOT NULL,
    referrers jsonb NOT NULL,  -- each referring table's name, row key and referring columns
    is_open boolean NOT NULL DEFAULT true,
    repointed_rows bigint,
    merged_by text NOT NULL,
    merged_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX _merge_of_task ON zeroer._merge (task_id);

CREATE TABLE zeroer._merged_record (
    merge_id bigint,
    entity_id bigint,
    record_id text COLLATE "C",
    survivor_id text COLLATE "C" NOT NULL,
    ordinal integer,
    survivor_ordinal integer,
    lefts integer[],  -- the record's candidates, as _put_pairs takes them
    pairs bigint[],
    pair_numbers bigint[],
    required boolean[],
    undone_at timestamptz,
    purged_at timestamptz,
    PRIMARY KEY (merge_id, entity_id, record_id)
);

-- `before` and `after` lead from column names to values as text.
CREATE TABLE zeroer._saved_row (
    merge_id bigint,
    entity_id bigint,
    record_id text COLLATE "C",
    survivor_id text COLLATE "C" NOT NULL,
    before jsonb NOT NULL,
    after jsonb,  -- NULL for a row that was removed
    PRIMARY KEY (merge_id, entity_id, record_id)
);

CREATE TABLE zeroer._repointed_row (
    merge_id bigint,
    entity_id bigint,
    referrer integer,
    row_number bigint,  -- the same for two entities that one row refers to
    row_id text COLLATE "C" NOT NULL,
    before jsonb NOT NULL,
    after jsonb NOT NULL,
    PRIMARY KEY (merge_id, entity_id, referrer, row_number)
);

-- The merge in which a surviving row took this verdict over from a removed one.
ALTER TABLE zeroer._verdict ADD merge_id bigint;

-- What the steps of a merge hand to each other. Nothing of these types is stored.
CREATE TYPE zeroer._merge_row AS (
    entity_id bigint,
    record_id text COLLATE "C",
    survives boolean,
    cells jsonb,  -- at least the key
    survivor_key jsonb,
    changes jsonb,  -- to the survivor
    lenders jsonb  -- the record that gives each changed column of a reference to the same table
);
CREATE TYPE zeroer._reference AS (
    relation regclass,
    columns text[],
    targets text[],  -- the columns of the merged table that they refer to
    operators oid[],
    filter jsonb,
    fixed text[],  -- those of the columns that a merge must not change
    is_constraint boolean,
    is_restricting boolean  -- whether a row that is overlooked makes the merge fail
);

-- Estimates would give away the ids and values that ANALYZE has sampled.
ALTER TABLE zeroer._merge ALTER merged_by SET STATISTICS 0, ALTER referrers SET STATISTICS 0;
ALTER TABLE zeroer._merged_record
    ALTER record_id SET STATISTICS 0, ALTER survivor_id SET STATISTICS 0;
ALTER TABLE zeroer._saved_row
    ALTER record_id SET STATISTICS 0, ALTER survivor_id SET STATISTICS 0,
    ALTER before SET STATISTICS 0, ALTER after SET STATISTICS 0;
ALTER TABLE zeroer._repointed_row
    ALTER row_id SET STATISTICS 0, ALTER before SET STATISTICS 0, ALTER after SET STATISTICS 0;

-- Pruning old runs.

ALTER TABLE zeroer.settings ADD keep_runs interval CHECK (keep_runs >= '0');

-- Batches of records are bounded by their bytes too.

DROP FUNCTION IF EXISTS zeroer._records_per_batch;

-- Sources and telling words. Word i weighs word_weights[2i - 1] if one record of a pair lacks it,
-- and word_weights[2i] if both have it.

ALTER TABLE zeroer._result ADD source_column text, ADD source_count integer, ADD sources jsonb,
    ADD words_attribute text, ADD word_hashes integer[], ADD word_weights real[];
ALTER TABLE zeroer._result
    ALTER source_column SET STATISTICS 0, ALTER sources SET STATISTICS 0,
    ALTER words_attribute SET STATISTICS 0, ALTER word_hashes SET STATISTICS 0,
    ALTER word_weights SET STATISTICS 0;

-- Where vacuum has left a table empty, all its indexes cost the same, and a search by left id took
-- these, reading the whole run each time. Their condition keeps them to searches by right id.

DROP INDEX zeroer._match_by_right, zeroer._amendment_by_right;
CREATE INDEX _match_by_right ON zeroer._match (run_id, right_id) WHERE right_id IS NOT NULL;
CREATE INDEX _amendment_by_right ON zeroer._amendment (run_id, right_id) WHERE right_id IS NOT NULL;
