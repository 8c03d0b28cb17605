-- What a run would do, without running it.

CREATE OR REPLACE FUNCTION zeroer._plain_name(name text) RETURNS text
LANGUAGE sql IMMUTABLE RETURN lower(regexp_replace(name, '[\s_.-]', '', 'g'));

-- Where the engine is out of reach: the same answer as far as SQL can give it.
CREATE OR REPLACE FUNCTION zeroer._preview_without_engine(run_id bigint, plan jsonb) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH planned AS (
        SELECT source, c ->> 'name' AS name, c ->> 'type' AS type, place
        FROM unnest('{left,right}'::text[]) source,
             jsonb_array_elements(plan -> source -> 'columns') WITH ORDINALITY e (c, place)
    ), paired AS (
        SELECT ARRAY[l.name] AS left_names, ARRAY[r.name] AS right_names, l.type, l.place
        FROM planned l, planned r
        WHERE l.source = 'left' AND (r.source = 'right' OR NOT plan ? 'right')
          AND NOT plan ? 'column_pairs' AND zeroer._plain_name(l.name) = zeroer._plain_name(r.name)
        UNION ALL
        SELECT left_names, right_names, l.type, l.place
        FROM jsonb_array_elements(plan -> 'column_pairs') pair,
             zeroer._strings(jsonb_path_query_array(pair -> 0, 'lax $[*]')) left_names,
             zeroer._strings(jsonb_path_query_array(pair -> 1, 'lax $[*]')) right_names, planned l
        WHERE l.source = 'left' AND l.name = left_names[1]
    ), sources AS (
        SELECT (zeroer._fields_of(line))[p.place] AS name, count(*) AS rows
        FROM planned p, zeroer._new_records b, unnest(lines) line
        WHERE p.name = plan ->> 'source_column' AND b.run_id = $1
          AND (zeroer._fields_of(line))[p.place] <> ''
        GROUP BY 1
    ), emptiness AS (
        SELECT side, place, avg((coalesce(btrim(value), '') = '')::integer) AS share
        FROM zeroer._new_records b, unnest(lines) line,
             unnest(zeroer._fields_of(line)) WITH ORDINALITY f (value, place)
        WHERE b.run_id = $1 GROUP BY side, place
    )
    SELECT jsonb_build_object(
        'attributes', (
            SELECT jsonb_agg(jsonb_build_object(
                'left_columns', left_names, 'right_columns', right_names, 'kind', type,
                'role', plan -> 'roles' -> left_names[1],
                'reason', CASE WHEN plan ? 'column_pairs' THEN 'request' ELSE 'name' END)
                ORDER BY place)
            FROM paired WHERE left_names <> ARRAY[plan ->> 'source_column']),
        'left_out', '[]'::jsonb,
        'sources', jsonb_build_object(
            'column', plan -> 'source_column', 'count', (SELECT count(*) FROM sources),
            'largest', (SELECT jsonb_agg(s)
                        FROM (TABLE sources ORDER BY rows DESC, name LIMIT 100) s)),
        'empty_shares', (
            SELECT jsonb_agg(jsonb_build_object('source', source, 'column', name, 'share', share)
                             ORDER BY source, p.place)
            FROM planned p JOIN emptiness e ON e.side = source::"char" AND e.place = p.place))
$$;

-- A block is the pairs whose left rows agree in the columns that the predicate mentions.
CREATE OR REPLACE FUNCTION zeroer._preview_predicate(
    task zeroer._task, plan jsonb, left_rows bigint) RETURNS jsonb
LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET jit = off SET work_mem = '64MB' AS $function$
DECLARE
    sample_size CONSTANT integer := 1000000;
    is_link boolean := plan ? 'right';
    allowed bigint := zeroer._max_candidates(task.options);
    block_sql text;
    query text;
    sampled bigint;
    candidates bigint;
    blocks jsonb;
    note text;
BEGIN
    SELECT coalesce(string_agg(DISTINCT format('%L, pg_catalog.quote_nullable(l.%I)',
                                               quote_ident(name) || ' = ', name), ', '', '', '),
                    '''all rows''')
    INTO block_sql
    FROM regexp_matches(task.blocking, '\ml\s*\.\s*("(?:[^"]|"")+"|\w+)', 'gi') mention,
         zeroer._find_column((plan #>> '{left,table}')::regclass, mention[1]) name
    WHERE name IS NOT NULL;
    query := format($query$
        WITH zeroer_sample AS (
            SELECT %s, pg_catalog.concat(%s) COLLATE "C" AS block %s LIMIT %s
        ), blocks AS (
            SELECT min(block) AS block FROM zeroer_sample WHERE $1 OR left_id <> right_id
            GROUP BY CASE WHEN $1 THEN left_id ELSE least(left_id, right_id) END,
                     CASE WHEN $1 THEN right_id ELSE greatest(left_id, right_id) END
        ), sizes AS (
            SELECT block, count(*) AS size FROM blocks GROUP BY block
        )
        SELECT (SELECT count(*) FROM zeroer_sample), (SELECT coalesce(sum(size), 0) FROM sizes),
               (SELECT jsonb_agg(top) FROM (SELECT * FROM sizes ORDER BY 2 DESC, 1 LIMIT 5) top)
        $query$,
        zeroer._pair_ids_sql(plan), block_sql, zeroer._join_sql(plan, task.blocking), sample_size);
    PERFORM set_config('search_path', task.search_path, true);
    EXECUTE query INTO sampled, candidates, blocks USING is_link;

    IF sampled = sample_size AND is_link THEN
        candidates := greatest(candidates, zeroer._count_join(task, plan, allowed + 1));
    ELSIF sampled = sample_size THEN
        candidates := greatest(
            candidates,
            (zeroer._count_join(task, plan, 2 * allowed + 2 + left_rows) - left_rows) / 2);
        note := 'estimated';
    END IF;
    IF candidates > allowed THEN
        note := format('at least; a run would be refused, as max_candidates is %s', allowed);
    END IF;
    RETURN jsonb_build_object(
        'candidates', candidates, 'candidates_note', note, 'blocks', blocks,
        'block_unit', CASE WHEN sampled = sample_size THEN 'pairs or more' ELSE 'pairs' END);
END $function$;

-- Declares a task and takes its snapshot, then rolls both back.
CREATE OR REPLACE FUNCTION zeroer._gather_preview(
    left_table regclass, right_table regclass, blocking text, columns jsonb, left_key text,
    right_key text, options jsonb, path text) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    task zeroer._task;
    plan jsonb;
    copied record;
    facts jsonb;
BEGIN
    task := zeroer._declare_task(left_table, right_table, blocking, columns,
                                 gen_random_uuid()::text, left_key, right_key, options, path);
    plan := zeroer._plan(task, left_table, nullif(right_table, left_table));
    copied := zeroer._take_snapshot(task, plan, 'inline');
    IF options ->> 'execution' IS DISTINCT FROM 'worker' AND zeroer._inline_obstacle() IS NULL THEN
        facts := zeroer._execute_inline(copied.run_id, preview => true);
    ELSE
        facts := zeroer._preview_without_engine(copied.run_id, plan)
            || '{"candidates_note": "unknown until the worker has chosen them"}';
        RAISE NOTICE 'this preview pairs columns by name only; the worker also looks at content';
    END IF;
    IF blocking IS NOT NULL THEN
        facts := facts || zeroer._preview_predicate(task, plan, copied.left_rows);
    END IF;
    facts := facts || to_jsonb(copied) || jsonb_build_object('plan', plan);
    RAISE SQLSTATE 'ZR001';
EXCEPTION WHEN SQLSTATE 'ZR001' THEN
    RETURN facts;
END $$;

CREATE OR REPLACE FUNCTION zeroer._preview_rows(facts jsonb)
RETURNS TABLE (item text, source text, subject text, value numeric, detail text)
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT 'table', side, facts #>> ARRAY['plan', side, 'table'],
           (facts ->> (side || '_rows'))::numeric, 'rows'
    FROM unnest('{left,right}'::text[]) side WHERE facts -> 'plan' ? side
    UNION ALL
    SELECT 'key', side, array_to_string(zeroer._strings(facts #> ARRAY['plan', side, 'key']), ', '),
           NULL, NULL
    FROM unnest('{left,right}'::text[]) side WHERE facts -> 'plan' ? side
    UNION ALL
    SELECT 'source column', 'left', facts #>> '{sources,column}',
           (facts #> '{sources,count}')::numeric, 'sources'
    WHERE facts #>> '{sources,column}' IS NOT NULL
    UNION ALL
    SELECT 'source', 'left', s ->> 'name', (s -> 'rows')::numeric, 'rows'
    FROM jsonb_path_query(facts, '$.sources.largest[*] ? (@ != null)') s
    UNION ALL
    SELECT 'reading', NULL, NULL, NULL, unnest(zeroer._strings(facts -> 'notes'))
    UNION ALL
    SELECT 'warning', NULL, NULL, NULL, unnest(zeroer._strings(facts -> 'doubts'))
    UNION ALL
    SELECT 'column pair', NULL, zeroer._describe_pairs(jsonb_build_array(a)), NULL,
           concat_ws(', paired by ', a ->> 'kind', nullif(a ->> 'reason', ''))
    FROM jsonb_path_query(facts, '$.attributes[*] ? (@.kind != "record" && @.kind != "rivals")') a
    UNION ALL
    SELECT 'role', NULL, zeroer._describe_pairs(jsonb_build_array(a)), NULL, a ->> 'role'
    FROM jsonb_path_query(facts, '$.attributes[*] ? (@.role != null)') a
    UNION ALL
    SELECT 'unpaired', u.source, u.name, NULL, 'compared in the whole record'
    FROM zeroer._unpaired_columns(nullif(facts -> 'attributes', 'null')) u
    UNION ALL
    SELECT 'left out', c ->> 'source', c ->> 'column', NULL, c ->> 'reason'
    FROM jsonb_array_elements(zeroer._planned_left_out(facts -> 'plan') || (facts -> 'left_out')) c
    UNION ALL
    SELECT 'empty share', c ->> 'source', c ->> 'column', round((c -> 'share')::numeric, 3), NULL
    FROM jsonb_path_query(facts, '$.empty_shares[*] ? (@ != null)') c
    UNION ALL
    SELECT 'candidates', NULL, NULL, (facts ->> 'candidates')::numeric, facts ->> 'candidates_note'
    UNION ALL
    SELECT 'block', NULL, b ->> 'block', (b -> 'size')::numeric, facts ->> 'block_unit'
    FROM jsonb_path_query(facts, '$.blocks[*] ? (@ != null)') b
$$;

-- `name` is accepted so that a call of zeroer_match can be previewed as it is.
CREATE OR REPLACE FUNCTION zeroer.preview(
    left_table regclass, right_table regclass DEFAULT NULL, blocking text DEFAULT NULL,
    columns jsonb DEFAULT NULL, name text DEFAULT NULL, left_key text DEFAULT NULL,
    right_key text DEFAULT NULL, options jsonb DEFAULT '{}')
RETURNS TABLE (item text, source text, subject text, value numeric, detail text)
LANGUAGE sql
BEGIN ATOMIC
    SELECT r.item, r.source, r.subject, r.value, r.detail
    FROM zeroer._gather_preview(left_table, right_table, blocking, columns, left_key, right_key,
                                options, current_setting('search_path')) facts,
         zeroer._preview_rows(facts) r;
END;

COMMENT ON FUNCTION zeroer.preview IS
    'What zeroer_match would compare with these arguments, and how many pairs. Changes nothing.';
