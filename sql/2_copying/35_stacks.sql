-- The view that stacks the tables of a task of match_tables. A stack has `tables`, each with its
-- label, name and key, and `columns`, each with its name and for each table the columns it joins.

CREATE OR REPLACE VIEW zeroer._managed_stack WITH (security_barrier) AS
SELECT * FROM zeroer._stack x
WHERE (SELECT true FROM zeroer._managed_task t WHERE t.task_id = x.task_id)
WITH CHECK OPTION;

-- Nothing for a task that has since been declared on another relation.
CREATE OR REPLACE FUNCTION zeroer._stack_of(task zeroer._task) RETURNS jsonb
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off AS $$
    SELECT stack FROM zeroer._managed_stack s
    WHERE s.task_id = task.task_id AND s.lineage = task.lineage
$$;

CREATE OR REPLACE FUNCTION zeroer._stack_key() RETURNS text[]
LANGUAGE sql IMMUTABLE RETURN '{source_table,source_key}'::text[];

CREATE OR REPLACE FUNCTION zeroer._is_stacked(plan jsonb) RETURNS boolean
LANGUAGE sql IMMUTABLE RETURN plan #> '{left,key}' = to_jsonb(zeroer._stack_key());

-- Of an id such as (crm,17), part 1 is the table and part 2 its own key. It fails on no text,
-- since the planner may try it on another task's id.
CREATE OR REPLACE FUNCTION zeroer._stacked_part(record_id text, part integer) RETURNS text
LANGUAGE sql IMMUTABLE PARALLEL SAFE
RETURN regexp_replace(regexp_replace(
    (regexp_match(record_id, '^\(("(?:[^"]|"")*"|[^",]*),(.*)\)$'))[part], '^"(.*)"$', '\1'),
    '(["\\])\1', '\1', 'g');

-- The expressions for one column of the view. They keep their type if all tables agree on it.
CREATE OR REPLACE FUNCTION zeroer._stacked_column_sql(
    relations regclass[], parts jsonb, is_key boolean)
RETURNS text[] LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH part AS (
        SELECT place, relation,
               ARRAY(SELECT zeroer._column(relation, name)
                     FROM unnest(zeroer._strings(parts -> place::integer - 1)) name) AS names
        FROM unnest(relations) WITH ORDINALITY r (relation, place)
    ), common AS (
        SELECT CASE WHEN max(cardinality(names)) = 1 AND count(DISTINCT t.oid) = 1
                         AND bool_and(t.typcollation = 0) THEN min(t.oid)::regtype
                    WHEN max(cardinality(names)) = 1 AND bool_and(t.typcategory = 'N')
                         AND NOT is_key THEN 'numeric'
               END AS type
        FROM part, zeroer._column_type(relation, names[1]) t WHERE cardinality(names) > 0
    )
    SELECT array_agg(CASE
        WHEN cardinality(names) = 0 THEN format('NULL::%s', coalesce(type, 'text'))
        WHEN type IS NOT NULL THEN format('t.%I::%s', names[1], format_type(type, -1))
        WHEN is_key THEN format('%s COLLATE "default"', zeroer._id_sql('t', names))
        ELSE (SELECT format(CASE count(*) WHEN 1 THEN '%s' ELSE 'nullif(concat_ws('' '', %s), '''')'
                            END || ' COLLATE "default"',
                            string_agg(zeroer._value_sql(format('t.%I', name),
                                                         zeroer._column_type(relation, name)),
                                       ', ' ORDER BY number))
              FROM unnest(names) WITH ORDINALITY n (name, number))
    END ORDER BY place)
    FROM part, common
$$;

CREATE OR REPLACE FUNCTION zeroer._stacked_relations(stack jsonb) RETURNS regclass[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(SELECT to_regclass(t ->> 'name') FROM jsonb_array_elements(stack -> 'tables') t)
$$;

-- With `most_rows`, of each table only so many.
CREATE OR REPLACE FUNCTION zeroer._stack_sql(stack jsonb, most_rows integer DEFAULT NULL)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH listed AS MATERIALIZED (
        SELECT 0::bigint AS number, 'source_key' AS name, zeroer._stacked_column_sql(
            zeroer._stacked_relations(stack), jsonb_path_query_array(stack, '$.tables[*].key'),
            true) AS expressions
        UNION ALL
        SELECT number, c ->> 'name',
               zeroer._stacked_column_sql(zeroer._stacked_relations(stack), c -> 'parts', false)
        FROM jsonb_array_elements(stack -> 'columns') WITH ORDINALITY e (c, number)
    )
    SELECT string_agg(format('(SELECT %L::text AS source_table, %s FROM %s t%s)', t ->> 'label',
                             (SELECT string_agg(format('%s AS %I', expressions[place], name), ', '
                                                ORDER BY number) FROM listed),
                             zeroer._qualified_name(to_regclass(t ->> 'name')),
                             ' ORDER BY 2 LIMIT ' || most_rows),
                      ' UNION ALL ' ORDER BY place)
    FROM jsonb_array_elements(stack -> 'tables') WITH ORDINALITY e (t, place)
$$;

CREATE OR REPLACE FUNCTION zeroer._stack_comment() RETURNS text
LANGUAGE sql IMMUTABLE RETURN 'Tables stacked by zeroer.match_tables';

CREATE OR REPLACE FUNCTION zeroer._is_stack_view(relation regclass) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT obj_description(relation, 'pg_class') IS NOT DISTINCT FROM zeroer._stack_comment()
$$;

-- Whoever reads it needs their own rights on the tables.
CREATE OR REPLACE FUNCTION zeroer._create_stack_view(target text, query text) RETURNS regclass
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM zeroer._replace_view(target, query);
    EXECUTE format('ALTER VIEW %1$s SET (security_invoker = true, security_barrier = false); '
                   'COMMENT ON VIEW %1$s IS %2$L', target, zeroer._stack_comment());
    RETURN target::regclass;
END $$;

-- A view follows a table that is swapped out by a rename, and goes when that is dropped. So before
-- a run it is made again if it does not read the tables that have the declared names.
CREATE OR REPLACE FUNCTION zeroer._restack(task zeroer._task) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    stack jsonb := zeroer._stack_of(task);
    relations regclass[];
    present regclass;
BEGIN
    IF stack IS NULL THEN
        RETURN;
    END IF;
    relations := zeroer._stacked_relations(stack);
    present := zeroer._find_source(task, 'l');
    IF present IS NOT NULL AND (
        NOT zeroer._is_stack_view(present) OR NOT EXISTS (
            SELECT FROM unnest(relations) relation
            WHERE relation IS NOT NULL AND NOT zeroer._reads(present, relation)))
    THEN
        RETURN;
    END IF;
    PERFORM zeroer._fail('undefined_table',
        format('relation %s of task %L no longer exists', t ->> 'name', task.name),
        'Create it again, or declare the task on other tables. The last result is kept.')
    FROM jsonb_array_elements(stack -> 'tables') t WHERE to_regclass(t ->> 'name') IS NULL;
    PERFORM zeroer._create_stack_view(coalesce(zeroer._qualified_name(present), task.left_table),
                                      zeroer._stack_sql(stack));
END $$;

CREATE OR REPLACE FUNCTION zeroer._drop_stack_view(task zeroer._task) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    present regclass;
BEGIN
    IF zeroer._stack_of(task) IS NOT NULL THEN
        present := zeroer._find_source(task, 'l');
    END IF;
    IF zeroer._is_stack_view(present)
        AND (SELECT relowner FROM pg_class WHERE oid = present) = (
            SELECT owner::oid FROM zeroer._visible_task v WHERE v.task_id = task.task_id)
    THEN
        EXECUTE format('DROP VIEW %s', present);
    END IF;
EXCEPTION WHEN dependent_objects_still_exist OR insufficient_privilege THEN
    RAISE NOTICE 'the view that stacks the task''s tables stays: %', SQLERRM;
END $$;
