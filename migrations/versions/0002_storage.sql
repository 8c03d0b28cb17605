-- docs/storage.md explains these tables.

ALTER TABLE zeroer.settings ADD max_memory_mb integer CHECK (max_memory_mb > 0);

ALTER TABLE zeroer._run
    ADD trust text CHECK (trust IN ('high', 'medium', 'low')),
    ADD summary text,
    ADD matched_share double precision,
    ADD largest_entity bigint;

-- The collation keeps a lookup by owner and name from settling for this index.
CREATE INDEX _task_by_name ON zeroer._task (name COLLATE "C");

-- Who may use zeroer and who may serve it, as last granted. It outlives a restore without grants.
CREATE TABLE zeroer._grantee (
    kind text CHECK (kind IN ('user', 'worker')),
    role text,
    PRIMARY KEY (kind, role)
);

DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        -- Views take over from row security, which BYPASSRLS ignores and pg_dump refuses.
        SELECT format('DROP POLICY %I ON zeroer.%I', policyname, tablename)
        FROM pg_policies WHERE schemaname = 'zeroer'
        UNION ALL
        SELECT format('ALTER TABLE zeroer.%I DISABLE ROW LEVEL SECURITY', tablename)
        FROM pg_tables WHERE schemaname = 'zeroer' AND rowsecurity
        UNION ALL
        -- Triggers take over from foreign keys, which a parallel restore of an extension violates.
        SELECT format('ALTER TABLE %s DROP CONSTRAINT %I', conrelid::regclass, conname)
        FROM pg_constraint WHERE connamespace = 'zeroer'::regnamespace AND contype = 'f'
        UNION ALL
        -- Users' views depend on these, so they are emptied until sql/ defines them again.
        SELECT format('CREATE OR REPLACE VIEW zeroer.%I AS SELECT %s WHERE false', relname,
                      string_agg(format('NULL::%s %s AS %I', atttypid::regtype,
                                        'COLLATE ' || nullif(attcollation, 0)::regcollation,
                                        attname), ', ' ORDER BY attnum))
        FROM pg_class c JOIN pg_attribute ON attrelid = c.oid
        WHERE relnamespace = 'zeroer'::regnamespace
          AND relname IN ('matches', 'entities', 'candidates', 'review', 'verdicts')
        GROUP BY relname
        UNION ALL
        -- Dropping a table would leave it on the extension's list of tables to dump.
        SELECT format('ALTER EXTENSION zeroer DROP TABLE zeroer.%I', name)
        FROM unnest('{_record,_entity,_match}'::text[]) name
        JOIN pg_depend ON classid = 'pg_class'::regclass AND deptype = 'e'
            AND objid = to_regclass('zeroer.' || name)
    LOOP
        EXECUTE statement;
    END LOOP;

    DROP VIEW IF EXISTS zeroer._scored_pair;
    FOR statement IN
        SELECT format('DROP FUNCTION %s CASCADE', oid::regprocedure)
        FROM pg_proc WHERE pronamespace = 'zeroer'::regnamespace AND proname IN (
            '_ordinal', '_record_id', '_fields', '_entity_id', '_int32', '_float16_row', '_places',
            '_record_sql', '_requested_pairs', '_delete_records', '_delete_matches',
            '_number_entities', '_packed_candidate', '_retire_records', '_host_hold_result',
            '_host_write_candidates', '_host_publish', '_host_publish_refresh',
            '_host_write_matches', '_announce_result')
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

CREATE TABLE zeroer._record_batch (
    run_id bigint,
    side "char",
    first_ordinal integer,
    ids text[] COLLATE "C" NOT NULL,
    lines text[] COLLATE "C" NOT NULL,
    blocking_digests bigint[],
    PRIMARY KEY (run_id, side, first_ordinal)
);

ALTER TABLE zeroer._match RENAME TO _former_match;
DROP INDEX zeroer._match_by_left, zeroer._match_by_right;

-- Truncating locks readers out, so vacuum must not do it to these tables.
CREATE TABLE zeroer._match (
    run_id integer NOT NULL,
    right_ordinal integer NOT NULL,
    fixed_log_odds integer NOT NULL,
    left_id text COLLATE "C" NOT NULL,
    right_id text COLLATE "C" NOT NULL
) WITH (vacuum_truncate = off, toast.vacuum_truncate = off);

CREATE TABLE zeroer._member (
    run_id integer NOT NULL,
    ordinal integer NOT NULL,
    entity_id bigint NOT NULL,
    first_pair bigint NOT NULL DEFAULT 0,
    side "char" NOT NULL,
    pairs_side "char" NOT NULL,
    is_doubtful boolean NOT NULL DEFAULT false,
    record_id text COLLATE "C" NOT NULL,
    pairs bigint[],
    lefts integer[],
    pair_numbers bigint[]
) WITH (fillfactor = 92,  -- so that a refresh adds pairs without touching the indexes
        vacuum_truncate = off, toast.vacuum_truncate = off);

-- Real statistics would show other people's ids to any operator that a user writes, and would call
-- the newest run empty. So they are taken once, from a row that means nothing, and never again.
-- The ordinal is understated, because zeroer.candidates joins on it twice over.
ALTER TABLE zeroer._member
    ALTER run_id SET (n_distinct = 3), ALTER side SET (n_distinct = 1),
    ALTER pairs_side SET (n_distinct = 1),
    ALTER record_id SET (n_distinct = -1), ALTER entity_id SET (n_distinct = -0.5),
    ALTER ordinal SET (n_distinct = -0.1), ALTER is_doubtful SET (n_distinct = -0.001);
ALTER TABLE zeroer._match
    ALTER run_id SET (n_distinct = 3),
    ALTER left_id SET (n_distinct = -0.5), ALTER right_id SET (n_distinct = -0.5);
INSERT INTO zeroer._member
VALUES (0, 0, 0, 0, '-', '-', false, '------', '{1,2,3,4,5,6,7,8}', '{1,2,3,4,5,6,7,8}');
INSERT INTO zeroer._match VALUES (0, 0, 0, '------', '------');
ANALYZE zeroer._match (run_id, left_id, right_id), zeroer._member (
    run_id, ordinal, entity_id, side, pairs_side, is_doubtful, record_id, pairs, lefts);
TRUNCATE zeroer._member, zeroer._match;

ALTER TABLE zeroer._result
    ADD pair_count bigint NOT NULL DEFAULT 0,
    ADD doubt_bound integer NOT NULL DEFAULT -1,
    ADD left_rows integer,
    ADD right_rows integer,
    ADD entity_count bigint,
    ADD digest text,
    ADD confirmed_run_id bigint;

ALTER TABLE zeroer._candidate_batch ADD first_pair bigint, ADD pair_count integer;

DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('ALTER TABLE %s ALTER %I SET STATISTICS 0', attrelid::regclass, attname)
        FROM pg_attribute
        WHERE attnum > 0 AND attrelid = ANY (
            '{zeroer._member,zeroer._match,zeroer._record_batch}'::regclass[])
    LOOP
        EXECUTE statement;
    END LOOP;
END $$;

-- The other compression method takes longer than all the rest of storing.
ALTER TABLE zeroer._member
    ALTER pairs SET STORAGE EXTERNAL, ALTER lefts SET STORAGE EXTERNAL,
    ALTER pair_numbers SET STORAGE EXTERNAL;
DO $$
BEGIN
    ALTER TABLE zeroer._record_batch
        ALTER ids SET COMPRESSION lz4, ALTER lines SET COMPRESSION lz4;
    ALTER TABLE zeroer._candidate_batch
        ALTER features SET STORAGE EXTENDED, ALTER features SET COMPRESSION lz4,
        ALTER weights SET STORAGE EXTENDED, ALTER weights SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    ALTER TABLE zeroer._record_batch ALTER lines SET STORAGE EXTERNAL;
END $$;

-- Carrying the data over. An attempt that was under way starts again from its snapshot.

-- Until they have keys, a publication of all tables would refuse to change their rows.
ALTER TABLE zeroer._entity REPLICA IDENTITY FULL;
ALTER TABLE zeroer._candidate_batch REPLICA IDENTITY FULL;
ALTER TABLE zeroer._index_shard REPLICA IDENTITY FULL;

DELETE FROM zeroer._result WHERE NOT published;
DELETE FROM zeroer._entity WHERE run_id NOT IN (SELECT run_id FROM zeroer._result);
DELETE FROM zeroer._candidate_batch WHERE run_id NOT IN (SELECT run_id FROM zeroer._result);
DELETE FROM zeroer._index_shard WHERE run_id NOT IN (SELECT run_id FROM zeroer._result);

INSERT INTO zeroer._record_batch
SELECT run_id, side, first, held.*
FROM (SELECT run_id, side, min(ordinal) AS first, max(ordinal) AS last
      FROM zeroer._record GROUP BY run_id, side, ordinal / 128) span,
LATERAL (
    SELECT array_agg(c.record_id ORDER BY place),
           array_agg(array_to_string(c.fields, chr(31), chr(30)) ORDER BY place),
           CASE WHEN count(c.blocking_digest) > 0
                THEN array_agg(c.blocking_digest ORDER BY place) END
    FROM generate_series(first, last) place
    LEFT JOIN LATERAL (
        SELECT * FROM zeroer._record c
        WHERE c.run_id = span.run_id AND c.ordinal = place AND c.side = span.side OFFSET 0
    ) c ON true
) held;

UPDATE zeroer._candidate_batch b SET first_pair = numbered.first_pair, pair_count = b.starts[257]
FROM (SELECT ctid AS place,
             sum(starts[257]) OVER (PARTITION BY run_id ORDER BY bucket, ctid) - starts[257]
                 AS first_pair
      FROM zeroer._candidate_batch) numbered
WHERE b.ctid = numbered.place;

UPDATE zeroer._result r
SET pair_count = (SELECT coalesce(sum(b.pair_count), 0) FROM zeroer._candidate_batch b
                  WHERE b.run_id = r.run_id);

UPDATE zeroer._amendment
SET base = round(base * 65536) / 65536, log_odds = round(log_odds * 65536) / 65536;

-- Every join is of whole tables, whatever the statistics say.
SET LOCAL enable_nestloop = off;
SET LOCAL enable_mergejoin = off;
SET LOCAL jit = off;

WITH result AS MATERIALIZED (
    SELECT run_id, CASE WHEN plan ? 'right' THEN 'r' ELSE 'l' END::"char" AS right_side
    FROM zeroer._result JOIN zeroer._snapshot USING (run_id)
), packed AS MATERIALIZED (
    SELECT run_id, right_side, bucket * 256 + slot AS left_ordinal, first_pair + pair AS number,
           ('x' || encode(substring(bytes, 8 * pair + 1, 4), 'hex'))::bit(32)::integer
               AS right_ordinal,
           ('x' || encode(substring(bytes, 8 * pair + 5, 4), 'hex'))::bit(32)::integer AS fixed
    FROM (SELECT run_id, right_side, bucket, starts, first_pair, pairs || '' AS bytes
          FROM zeroer._candidate_batch JOIN result USING (run_id) OFFSET 0) b,
         generate_series(0, 255) slot, generate_series(starts[slot + 1], starts[slot + 2] - 1) pair
), pair AS MATERIALIZED (
    SELECT p.run_id, p.right_side, left_ordinal, right_ordinal, number,
           coalesce((a.log_odds * 65536)::integer, fixed) AS fixed
    FROM packed p
    JOIN zeroer._record l ON (l.run_id, l.side, l.ordinal) = (p.run_id, 'l', left_ordinal)
    JOIN zeroer._record r ON (r.run_id, r.side, r.ordinal) = (p.run_id, right_side, right_ordinal)
    LEFT JOIN zeroer._amendment a
        ON (a.run_id, a.left_id, a.right_id) = (p.run_id, l.record_id, r.record_id)
    UNION ALL
    SELECT a.run_id, right_side, l.ordinal, r.ordinal, -1, (a.log_odds * 65536)::integer
    FROM zeroer._amendment a JOIN result USING (run_id)
    JOIN zeroer._record l ON (l.run_id, l.side, l.record_id) = (a.run_id, 'l', a.left_id)
    JOIN zeroer._record r ON (r.run_id, r.side, r.record_id) = (a.run_id, right_side, a.right_id)
    WHERE a.base IS NULL
)
INSERT INTO zeroer._member (run_id, ordinal, entity_id, side, pairs_side, record_id, pairs, lefts,
                            pair_numbers)
SELECT run_id, ordinal, entity_id, side, right_side, record_id, pairs, lefts, pair_numbers
FROM zeroer._record
JOIN result USING (run_id)
JOIN zeroer._entity USING (run_id, side, record_id)
LEFT JOIN (
    SELECT run_id, 'l'::"char" AS side, left_ordinal AS ordinal,
           array_agg((right_ordinal::bigint << 32) | (fixed & 4294967295)) AS pairs,
           array_agg(number) AS pair_numbers
    FROM pair GROUP BY run_id, left_ordinal) as_left USING (run_id, side, ordinal)
LEFT JOIN (
    SELECT run_id, right_side AS side, right_ordinal AS ordinal, array_agg(left_ordinal) AS lefts
    FROM pair GROUP BY run_id, right_side, right_ordinal) as_right USING (run_id, side, ordinal)
ORDER BY run_id, side, ordinal;

INSERT INTO zeroer._match
SELECT m.run_id, r.ordinal, m.log_odds * 65536, m.left_id, m.right_id
FROM zeroer._former_match m
JOIN zeroer._result USING (run_id)
JOIN zeroer._snapshot s USING (run_id)
JOIN zeroer._record r ON r.run_id = m.run_id AND r.record_id = m.right_id
    AND r.side = CASE WHEN s.plan ? 'right' THEN 'r' ELSE 'l' END::"char"
ORDER BY m.run_id;

UPDATE zeroer._result r SET (left_rows, right_rows, entity_count) = (
    SELECT count(*) FILTER (WHERE side = 'l'), count(*) FILTER (WHERE side = 'r'),
           count(DISTINCT entity_id)
    FROM zeroer._entity e WHERE e.run_id = r.run_id);

SET LOCAL enable_nestloop TO DEFAULT;
SET LOCAL enable_mergejoin TO DEFAULT;

DROP TABLE zeroer._record, zeroer._entity, zeroer._former_match;

-- Every table has a primary key, without which a publication would refuse to delete from it.

-- Side last, or a lookup by id might settle for this index.
ALTER TABLE zeroer._member ADD PRIMARY KEY (run_id, ordinal, side);
CREATE INDEX _member_by_id ON zeroer._member (run_id, record_id) WITH (deduplicate_items = off);
CREATE INDEX _member_by_entity ON zeroer._member (run_id, entity_id);
CREATE INDEX _member_doubtful ON zeroer._member (run_id) WHERE is_doubtful;

-- Two ids would not always fit in one index entry.
ALTER TABLE zeroer._match
    ADD CONSTRAINT _match_by_left PRIMARY KEY (run_id, left_id, right_ordinal);
CREATE INDEX _match_by_right ON zeroer._match (run_id, right_id);

ALTER TABLE zeroer._candidate_batch
    DROP bucket, DROP starts, DROP pairs,
    ALTER pair_count SET NOT NULL, ADD PRIMARY KEY (run_id, first_pair), REPLICA IDENTITY DEFAULT;

DROP INDEX zeroer._index_shard_by_number;
ALTER TABLE zeroer._index_shard
    ADD part bigint GENERATED ALWAYS AS IDENTITY, ADD PRIMARY KEY (run_id, shard, part),
    REPLICA IDENTITY DEFAULT;

-- Learning from verdicts, and audits.

ALTER TABLE zeroer._run
    DROP CONSTRAINT _run_kind_check, ADD CHECK (kind IN ('full', 'refresh', 'learn'));

ALTER TABLE zeroer._result ADD questions bigint[];

-- A pair may be here twice, so that no caller of zeroer.questions waits for another.
CREATE TABLE zeroer._asked (
    task_id bigint,
    lot bigint,
    asked_in xid8 DEFAULT pg_current_xact_id(),
    PRIMARY KEY (task_id, lot, asked_in)
);

CREATE TABLE zeroer._audit (
    task_id bigint PRIMARY KEY,
    last_run_id bigint NOT NULL,  -- that had changed the matches when it began
    seed bigint NOT NULL,
    population bigint[] NOT NULL,  -- the lots of the matches that had no verdict then
    drawn bigint[] NOT NULL DEFAULT '{}'
);
ALTER TABLE zeroer._audit ALTER population SET STORAGE EXTERNAL;

-- The place, among the plan's rules, of the one that overrules the pair's base or its verdict.
ALTER TABLE zeroer._amendment ADD rule smallint;
CREATE INDEX _amendment_suspended ON zeroer._amendment (run_id)
    WHERE verdict IS NOT NULL AND rule IS NOT NULL;
ALTER TABLE zeroer._result ADD widened_cardinality text;
DROP FUNCTION IF EXISTS zeroer._join_nodes;
