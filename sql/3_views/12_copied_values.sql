-- Who may read the copied values of a result. docs/security.md has the rules.

-- Whether no row security keeps any of the relation's rows from the role.
CREATE OR REPLACE FUNCTION zeroer._is_exempt(role oid, relation regclass) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT NOT EXISTS (
        SELECT FROM zeroer._secured_tables(relation) secured JOIN pg_class c ON c.oid = secured
        WHERE relforcerowsecurity OR NOT pg_has_role(role, relowner, 'USAGE'))
    OR EXISTS (SELECT FROM pg_roles WHERE oid = role AND (rolsuper OR rolbypassrls))
$$;

-- Whether a relation is a view that fails for the role, since it may not read a column behind it.
CREATE OR REPLACE FUNCTION zeroer._is_cut_off(role oid, relation regclass) RETURNS boolean
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH RECURSIVE reached (oid, is_readable) AS (
        SELECT relation::oid, true
        UNION
        SELECT d.refobjid, has_column_privilege(
            CASE WHEN (SELECT option_value::boolean FROM pg_options_to_table(c.reloptions)
                       WHERE option_name = 'security_invoker') THEN role ELSE c.relowner END,
            d.refobjid, d.refobjsubid::smallint, 'SELECT')
        FROM reached JOIN pg_class c USING (oid)
        JOIN pg_rewrite r ON r.ev_class = c.oid AND c.relkind = 'v' AND r.ev_type = '1'
        JOIN pg_depend d ON d.classid = 'pg_rewrite'::regclass AND d.objid = r.oid
            AND d.refclassid = 'pg_class'::regclass AND d.refobjsubid > 0
    )
    SELECT NOT bool_and(is_readable) FROM reached
$$;

CREATE OR REPLACE FUNCTION zeroer._may_select(role oid, relation regclass, source_plan jsonb)
RETURNS boolean LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT NOT zeroer._is_cut_off(role, relation) AND (
        has_table_privilege(role, relation, 'SELECT')
        OR has_any_column_privilege(role, relation, 'SELECT') AND NOT EXISTS (
            SELECT FROM jsonb_array_elements(
                (source_plan -> 'columns') || coalesce(source_plan -> 'rule_columns', '[]')) c
            JOIN pg_attribute ON attrelid = relation AND attname = c ->> 'name'
            WHERE NOT has_column_privilege(role, relation, attnum, 'SELECT')))
$$;

-- How much the caller sees of the copy of a relation: all, none, or the rows that it sees in the
-- relation now. Only the owner is given the last, because reading a relation runs the code of its
-- views and policies, and nobody else has chosen to run that.
CREATE OR REPLACE FUNCTION zeroer._access(owner regrole, relation regclass, source_plan jsonb)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    caller regrole := zeroer._current_role();
BEGIN
    RETURN CASE
        WHEN (SELECT rolsuper FROM pg_roles WHERE oid = caller) THEN 'all'
        WHEN relation IS NULL
            THEN CASE WHEN source_plan -> 'has_row_security' = 'true' THEN 'none' ELSE 'all' END
        WHEN (SELECT relkind <> 'v' AND NOT relrowsecurity FROM pg_class WHERE oid = relation)
            AND has_table_privilege(owner, relation, 'SELECT') THEN 'all'  -- quick, and usual
        WHEN zeroer._may_select(owner, relation, source_plan) IS NOT TRUE THEN 'none'
        WHEN zeroer._is_exempt(caller, relation) THEN 'all'
        WHEN caller = owner THEN 'rows'
        WHEN zeroer._is_exempt(owner, relation)
            AND NOT has_any_column_privilege(relation, 'SELECT') THEN 'all'
        ELSE 'none'
    END;
END $$;

-- The ids of the rows that the caller sees in a relation: all of them, or those among `ids`.
CREATE OR REPLACE FUNCTION zeroer._visible_ids(
    relation regclass, source_plan jsonb, path text, ids text[])
RETURNS SETOF text LANGUAGE plpgsql STABLE ROWS 100
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex' AS $$
DECLARE
    key text[] := zeroer._strings(source_plan -> 'key');
    key_type regtype := (zeroer._column_type(relation, key[1])).oid;
    is_indexable boolean := cardinality(key) = 1
        AND key_type = ANY ('{int2,int4,int8,numeric,uuid,text,varchar}'::regtype[]);
    query text := format(
        'SELECT %s FROM %s t WHERE $1 IS NULL OR %s OPERATOR(pg_catalog.=) ANY ($1::%s[])',
        zeroer._id_sql('t', key), zeroer._qualified_name(relation),
        CASE WHEN is_indexable THEN zeroer._references_sql('t', key)
             ELSE zeroer._id_sql('t', key) END,
        'pg_catalog.' || CASE WHEN is_indexable THEN (zeroer._base_type(key_type)).typname
                              ELSE 'text' END);
BEGIN
    PERFORM set_config('search_path', path, true);
    RETURN QUERY EXECUTE query USING ids;
END $$;

-- A result's own sources, which need not be those that its task now declares.
CREATE OR REPLACE VIEW zeroer._copied_source WITH (security_barrier) AS
SELECT p.run_id, s.side, s.plan, t.search_path AS path, found.relation,
       zeroer._access(zeroer._role_of(t.task_id, t.owner_reference), found.relation, s.plan)
           AS access
FROM zeroer._published p
CROSS JOIN LATERAL (SELECT * FROM zeroer._task x WHERE x.task_id = p.task_id OFFSET 0) t,
LATERAL (VALUES ('l'::"char", p.plan -> 'left'), ('r', p.plan -> 'right')) s (side, plan),
LATERAL (SELECT coalesce(
    (SELECT oid FROM pg_class
     WHERE oid = (s.plan ->> 'oid')::oid AND s.plan ->> 'oid_epoch' = zeroer._oid_epoch()),
    (SELECT relation FROM zeroer._live_link l
     WHERE l.task_id = t.task_id AND l.side = s.side
       AND t.lineage = (p.plan #>> '{id_space,0}')::integer),
    (SELECT c.oid FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
     WHERE n.nspname = (parse_ident(s.plan ->> 'table'))[1]
       AND c.relname = (parse_ident(s.plan ->> 'table'))[2]::name)
)::regclass OFFSET 0) found (relation)
WHERE s.plan IS NOT NULL;

CREATE OR REPLACE FUNCTION zeroer._may_see(source zeroer._copied_source, record_id text)
RETURNS boolean LANGUAGE sql STABLE
RETURN CASE source.access
    WHEN 'rows' THEN EXISTS (
        SELECT FROM zeroer._visible_ids(source.relation, source.plan, source.path,
                                        ARRAY[record_id]))
    ELSE source.access = 'all'
END;

-- For looking up a few records. The fields of a hidden one are NULL, rather than its row being
-- filtered out: a filter on them could run first, and EXPLAIN ANALYZE would count its rows.
CREATE OR REPLACE VIEW zeroer._readable_record WITH (security_barrier) AS
SELECT s.run_id, s.side, c.ordinal, c.record_id,
       CASE WHEN zeroer._may_see(s, c.record_id) THEN c.fields END AS fields
FROM zeroer._copied_source s
JOIN zeroer._stored_record c ON c.run_id = s.run_id AND c.side = s.side
WHERE (SELECT zeroer._id_set(zeroer._visible_run_ids()))[c.run_id] IS NOT NULL
  AND c.run_id = ANY ((SELECT zeroer._visible_run_ids())::integer[]);

-- The same for reading them all.
CREATE OR REPLACE VIEW zeroer._all_readable_records WITH (security_barrier) AS
SELECT s.run_id, s.side, c.ordinal, c.record_id, c.fields
FROM zeroer._copied_source s,
LATERAL (
    SELECT ordinal, record_id,
           CASE WHEN s.access = 'all' OR s.access = 'rows' AND record_id IN (
               SELECT zeroer._visible_ids(s.relation, s.plan, s.path, NULL) COLLATE "C")
           THEN zeroer._fields_of(line) END AS fields
    FROM zeroer._unpacked_record u WHERE u.run_id = s.run_id AND u.side = s.side
    OFFSET 0
) c;

-- The model, its words and the token index are made from the values, and are closed when they all
-- are.
CREATE OR REPLACE VIEW zeroer._readable_result WITH (security_barrier) AS
SELECT r.run_id, readable.model, readable.word_hashes, readable.word_weights
FROM zeroer._result r,
LATERAL (SELECT r.model, r.word_hashes, r.word_weights
         FROM zeroer._copied_source s WHERE s.run_id = r.run_id
         HAVING bool_and(access <> 'none') OFFSET 0) readable;

CREATE OR REPLACE VIEW zeroer._readable_shard WITH (security_barrier) AS
SELECT r.run_id, s.shard, CASE s.run_id WHEN r.run_id THEN s.data END AS data
FROM zeroer._readable_result r JOIN zeroer._index_shard s USING (run_id);

CREATE OR REPLACE FUNCTION zeroer._check_copy_readable(run_id bigint) RETURNS void
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM zeroer._fail('insufficient_privilege',
        format('permission denied for the copy of %s', plan ->> 'table'),
        'The task''s owner must be able to SELECT the copied columns. Under row security, only '
        'the owner reads the copy; others can use a view from zeroer.create_view.')
    FROM zeroer._copied_source s WHERE s.run_id = $1 AND access = 'none';
END $$;

CREATE OR REPLACE FUNCTION zeroer._sees_whole_copy(run_id bigint) RETURNS boolean
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    RETURN (SELECT bool_and(access = 'all') FROM zeroer._copied_source s WHERE s.run_id = $1);
END $$;
