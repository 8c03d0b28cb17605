-- Matching several tables at once, as one view that knows each row's table.

-- A key's columns as the argument left_key would give them.
CREATE OR REPLACE FUNCTION zeroer._key_list(key jsonb) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN (SELECT string_agg('"' || replace(name, '"', '""') || '"', ', ')
        FROM jsonb_array_elements_text(key) name);

-- The `tables` of a stack. A label leaves out the schema if it can, so that a table has the same
-- one in staging and in production.
CREATE OR REPLACE FUNCTION zeroer._stacked_tables(relations regclass[], keys text[]) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF coalesce(cardinality(relations), 0) < 2 OR array_ndims(relations) > 1 THEN
        PERFORM zeroer._fail('invalid_parameter_value', 'give a list of at least two tables',
            'Write ''{crm, shop, billing}''. zeroer_match deduplicates one table.');
    END IF;
    PERFORM zeroer._check_readable(relation) FROM unnest(relations) relation;
    PERFORM zeroer._fail('invalid_parameter_value', format('%s is listed twice', relation),
                         'List each table once.')
    FROM unnest(relations) relation GROUP BY relation HAVING count(*) > 1;
    RETURN (
        SELECT jsonb_agg(jsonb_build_object(
            'label', label, 'name', zeroer._qualified_name(relation),
            'key', zeroer._key(relation, key, CASE place WHEN 1 THEN 'left' ELSE 'right' END))
            ORDER BY place)
        FROM (SELECT r.*, CASE count(*) OVER (PARTITION BY relname) WHEN 1 THEN relname::text
                               ELSE zeroer._qualified_name(relation) END AS label
              FROM unnest(relations, keys) WITH ORDINALITY r (relation, key, place)
              JOIN pg_class ON oid = relation) labelled);
END $$;

CREATE OR REPLACE FUNCTION zeroer._stack_schema(relations regclass[], default_schema text)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF EXISTS (SELECT FROM pg_class WHERE oid = ANY (relations) AND relpersistence = 't') THEN
        RETURN 'pg_temp';
    ELSIF has_schema_privilege(default_schema, 'CREATE') IS NOT TRUE THEN
        PERFORM zeroer._fail('insufficient_privilege',
            'permission denied to create the view that stacks the tables',
            'Put a schema in which you may create views first on your search_path.');
    END IF;
    RETURN quote_ident(default_schema);
END $$;

CREATE OR REPLACE FUNCTION zeroer._own_task(name text) RETURNS zeroer._task
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_seqscan = off
SET jit = off AS $$
    SELECT zeroer._as_task(t) FROM zeroer._managed_task t
    WHERE t.owner = zeroer._current_role() AND t.name = $1
$$;

CREATE OR REPLACE FUNCTION zeroer._stacks_these(task zeroer._task, tables jsonb) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT jsonb_path_query_array(zeroer._stack_of(task), '$.tables[*].name')
           IS NOT DISTINCT FROM jsonb_path_query_array(tables, '$[*].name')
$$;

CREATE OR REPLACE FUNCTION zeroer._default_stack_name(tables jsonb) RETURNS text
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    proposal text := (SELECT string_agg(t ->> 'label', '_') FROM jsonb_array_elements(tables) t);
    namesake zeroer._task := zeroer._own_task(proposal);
BEGIN
    IF namesake.task_id IS NOT NULL AND NOT zeroer._stacks_these(namesake, tables) THEN
        PERFORM zeroer._fail('duplicate_object',
            format('task %L already matches other tables', proposal),
            'Choose a name with name => ''...''.');
    END IF;
    RETURN proposal;
END $$;

-- The task keeps its view. A new one gets the first name that no relation or task has.
CREATE OR REPLACE FUNCTION zeroer._stack_view_name(earlier zeroer._task, name text, schema text)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    present regclass;
    proposal text;
    number integer := 1;
BEGIN
    IF zeroer._stack_of(earlier) IS NOT NULL
        AND starts_with(earlier.left_table, 'pg_temp.') = (schema = 'pg_temp')
    THEN
        present := zeroer._find_source(earlier, 'l');
        IF present IS NULL OR zeroer._is_stack_view(present) THEN
            RETURN coalesce(zeroer._qualified_name(present), earlier.left_table);
        END IF;
    END IF;
    WHILE octet_length(name) > 50 LOOP
        name := left(name, -1);
    END LOOP;
    LOOP
        proposal := format('%s.%I', schema, concat_ws('_', name, 'stacked', nullif(number, 1)));
        EXIT WHEN to_regclass(proposal) IS NULL
            AND NOT EXISTS (SELECT FROM zeroer._managed_task WHERE left_table = proposal);
        number := number + 1;
    END LOOP;
    RETURN proposal;
END $$;

-- `compared` is the task's argument `columns`, in the names of the view.
CREATE OR REPLACE FUNCTION zeroer._declare_stack(
    stack jsonb, blocking text, compared jsonb, name text, options jsonb, schema text, path text)
RETURNS zeroer._task LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    earlier zeroer._task;
    stacked regclass;
    task zeroer._task;
BEGIN
    IF options ->> 'source' NOT IN ('source_table', 'auto') THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            'match_tables sets the option source itself',
            'Leave it out: each table is a source.');
    ELSIF options -> 'source' IS DISTINCT FROM 'null' THEN
        options := coalesce(options, '{}') || '{"source": "source_table"}';
    END IF;
    name := coalesce(name, zeroer._default_stack_name(stack -> 'tables'));
    earlier := zeroer._lock_task(t.task_id) FROM zeroer._own_task(name) t
               WHERE t.task_id IS NOT NULL;
    stacked := zeroer._create_stack_view(zeroer._stack_view_name(earlier, name, schema),
                                         zeroer._stack_sql(stack));
    -- Tables may come and go, but under the same label another table or key means other rows.
    UPDATE zeroer._managed_task t SET lineage = lineage + 1
    WHERE t.task_id = earlier.task_id AND EXISTS (
        SELECT FROM jsonb_array_elements(zeroer._stack_of(earlier) -> 'tables') former,
                    jsonb_array_elements(stack -> 'tables') present
        WHERE former -> 'label' = present -> 'label' AND former <> present);
    task := zeroer._declare_task(
        stacked, NULL, blocking, compared, name, array_to_string(zeroer._stack_key(), ', '), NULL,
        options, path);
    DELETE FROM zeroer._managed_stack s WHERE s.task_id = task.task_id;
    INSERT INTO zeroer._managed_stack (task_id, lineage, stack)
    VALUES (task.task_id, task.lineage, stack);
    RAISE NOTICE 'view % stacks the tables%', stacked,
        coalesce(', with ' || zeroer._describe_stack(stack), '');
    RETURN task;
END $$;

CREATE OR REPLACE FUNCTION zeroer._match_tables(
    relations regclass[], blocking text, requested jsonb, name text, left_key text, right_key text,
    options jsonb, default_schema text, path text,
    OUT task text, OUT run_id bigint, OUT status text, OUT matches bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    tables jsonb := zeroer._stacked_tables(relations, ARRAY(
        SELECT CASE WHEN place = 1 THEN left_key
                    WHEN right_key IS NOT NULL THEN right_key
                    WHEN left_key IS NULL THEN NULL
                    WHEN NOT EXISTS (
                        SELECT FROM unnest(zeroer._key(relations[1], left_key, 'left')) part
                        WHERE zeroer._find_column(relation, part) IS NULL) THEN left_key END
        FROM unnest(relations) WITH ORDINALITY r (relation, place)));
    schema text := zeroer._stack_schema(relations, default_schema);
    columns jsonb;
    compared jsonb;
BEGIN
    options := coalesce(options, '{}');
    PERFORM zeroer._check_options(options);
    IF requested <> 'null' THEN
        columns := zeroer._requested_stack_columns(requested, relations);
        compared := jsonb_path_query_array(columns, '$[*].name');
    ELSE
        columns := zeroer._pair_tables(
            tables, schema, jsonb_strip_nulls(jsonb_build_object(
                'execution', options -> 'execution', 'threads', options -> 'threads')), path);
    END IF;
    columns := zeroer._with_mentioned_columns(tables, columns, concat_ws(' ', blocking, options));
    task := (zeroer._declare_stack(jsonb_build_object('tables', tables, 'columns', columns),
                                   blocking, compared, name, options, schema, path)).name;
    SELECT r.run_id, r.status, r.matches INTO run_id, status, matches
    FROM zeroer._run_in_turn(task) r;
END $$;

-- No SET clause, which would hide the caller's search_path; the body is bound when it is created.
CREATE OR REPLACE FUNCTION zeroer.match_tables(
    tables regclass[], blocking text DEFAULT NULL, columns jsonb DEFAULT NULL,
    name text DEFAULT NULL, left_key text DEFAULT NULL, right_key text DEFAULT NULL,
    options jsonb DEFAULT '{}',
    OUT task text, OUT run_id bigint, OUT status text, OUT matches bigint)
LANGUAGE sql
BEGIN ATOMIC
    SELECT r.task, r.run_id, r.status, r.matches
    FROM zeroer._match_tables(tables, blocking, columns, name, left_key, right_key, options,
                              current_schema(), current_setting('search_path')) r;
END;

COMMENT ON FUNCTION zeroer.match_tables IS
    'Matches the records of several tables at once. zeroer.entities names each record''s table '
    'and key as source_table and source_key.';
