-- What verdicts have taught, kept so that it outlives their rows. An example describes a verdict's
-- pair as the model saw it, and holds no value: see zeroer_pg/engine/teaching/examples.py.

CREATE OR REPLACE VIEW zeroer._managed_example WITH (security_barrier) AS
SELECT t.task_id, e.number, e.left_id, e.right_id, e.example
FROM zeroer._managed_task t,
LATERAL (SELECT * FROM zeroer._example x WHERE x.task_id = t.task_id OFFSET 0) e;

-- Those that a run cannot make afresh: of verdicts on absent rows, and imported without a verdict.
CREATE OR REPLACE FUNCTION zeroer._host_read_examples(run_id bigint, attempt bigint) RETURNS text
LANGUAGE sql SECURITY DEFINER
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' SET enable_seqscan = off
AS $$
    SELECT zeroer._host_check_attempt($1, $2);

    WITH kept AS MATERIALIZED (
        SELECT zeroer._node('l', left_id) AS one,
               zeroer._node(zeroer._right_side_of($1), right_id) AS other, example
        FROM zeroer._example e
        WHERE e.task_id = (SELECT task_id FROM zeroer._run r WHERE r.run_id = $1)
          AND (left_id IS NULL OR example -> 'is_match' = (
              SELECT to_jsonb(is_match) FROM zeroer._verdict v
              WHERE (v.task_id, v.left_id, v.right_id) = (e.task_id, e.left_id, e.right_id)))
    ), present AS MATERIALIZED (
        SELECT zeroer._node(side, record_id) AS node FROM zeroer._unpacked_record c
        WHERE c.run_id = $1 AND EXISTS (SELECT FROM kept WHERE one IS NOT NULL)
          AND (zeroer._node(side, record_id) IN (SELECT unnest(ARRAY[one, other]) FROM kept))
              IS TRUE
    )
    SELECT coalesce(jsonb_agg(example ORDER BY example::text COLLATE "C"), '[]')::text FROM kept
    WHERE (one IN (SELECT node FROM present) AND other IN (SELECT node FROM present)) IS NOT TRUE;
$$;

-- Each of a result's `examples` has the ordinals of its pair.
CREATE OR REPLACE FUNCTION zeroer._keep_examples(task_id bigint, run_id bigint, examples jsonb)
RETURNS void LANGUAGE sql
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
    DELETE FROM zeroer._example e
    WHERE e.task_id = $1 AND left_id IS NOT NULL AND (
        zeroer._ordinal($2, 'l', left_id) IS NOT NULL
            AND zeroer._ordinal($2, zeroer._right_side_of($2), right_id) IS NOT NULL
        OR NOT EXISTS (SELECT FROM zeroer._verdict v
                       WHERE v.task_id = $1 AND (v.left_id, v.right_id) = (e.left_id, e.right_id)
                       OFFSET 0));

    INSERT INTO zeroer._example (task_id, left_id, right_id, example)
    SELECT $1, CASE WHEN is_turned THEN other ELSE one END,
           CASE WHEN is_turned THEN one ELSE other END, example
    FROM jsonb_to_recordset(examples) given ("left" integer, "right" integer, example jsonb),
         zeroer._right_side_of($2) right_side, zeroer._record_id($2, 'l', "left") one,
         zeroer._record_id($2, right_side, "right") other,
         LATERAL (SELECT right_side = 'l' AND one > other COLLATE "C") t (is_turned);
$$;
