-- What refers to the rows of a merged table, and the SQL that finds the referring rows.

-- A table with those that it is a partition or heir of.
CREATE OR REPLACE FUNCTION zeroer._table_and_parents(relation regclass) RETURNS oid[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE reached (oid) AS (
        SELECT relation::oid UNION SELECT inhparent FROM reached JOIN pg_inherits ON inhrelid = oid)
    SELECT array_agg(oid) FROM reached
$$;

-- The foreign keys as they were declared, without their copies for partitions.
CREATE OR REPLACE FUNCTION zeroer._foreign_keys()
RETURNS TABLE (name name, relation regclass, columns text[], target regclass, targets text[],
               operators oid[], restricts_delete boolean, restricts_update boolean)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT conname, conrelid::regclass, zeroer._column_names(conrelid, conkey), confrelid::regclass,
           zeroer._column_names(confrelid, confkey), conpfeqop,
           confdeltype IN ('a', 'r') AND is_enforced, confupdtype IN ('a', 'r') AND is_enforced
    FROM pg_constraint c,
         LATERAL (SELECT EXISTS (SELECT FROM pg_trigger WHERE tgconstraint = c.oid
                                   AND tgrelid = confrelid AND tgenabled <> 'D')) e (is_enforced)
    WHERE contype = 'f' AND conparentid = 0;
END;

-- The argument extra_references. Its table names mean what they do in the caller's `path`.
CREATE OR REPLACE FUNCTION zeroer._named_references(
    source regclass, key text[], named jsonb, path text) RETURNS SETOF zeroer._reference
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    hint CONSTANT text := 'Write ["notes.customer_id"], or in full [{"table": "notes", '
        '"columns": ["owner_id"], "to": ["id"], "where": {"owner_type": "customer"}}].';
    given jsonb;
    reference zeroer._reference;
BEGIN
    FOR given IN SELECT jsonb_path_query(named, 'lax $[*]') LOOP
        IF jsonb_typeof(given) = 'string' THEN
            given := (SELECT jsonb_build_object('table', part[1], 'columns', part[2])
                      FROM regexp_match(given #>> '{}', '^(.+)\.("[^"]+"|[^."]+)$') part);
        END IF;
        IF (CASE WHEN jsonb_typeof(given) = 'object' THEN
                given - '{table,columns,to,where}'::text[] = '{}'
                AND jsonb_typeof(given -> 'table') = 'string'
                AND jsonb_typeof(given -> 'columns') IN ('string', 'array')
                AND jsonb_typeof(coalesce(given -> 'where', '{}')) = 'object' END) IS NOT TRUE
        THEN
            PERFORM zeroer._fail('invalid_parameter_value',
                format('invalid extra_references %s', named), hint);
        END IF;
        PERFORM set_config('search_path', path, true);
        reference.relation := (given ->> 'table')::pg_catalog.regclass;
        PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
        PERFORM zeroer._check_is_table(reference.relation);
        reference.columns := zeroer._requested_columns(reference.relation, given -> 'columns');
        reference.targets := CASE WHEN given ? 'to'
            THEN zeroer._requested_columns(source, given -> 'to') ELSE key END;
        IF cardinality(reference.columns) <> cardinality(reference.targets)
            OR NOT reference.targets @> key AND NOT EXISTS (
                SELECT FROM pg_index
                WHERE indrelid = source AND indisunique AND indpred IS NULL AND indexprs IS NULL
                  AND zeroer._column_names(source, indkey::smallint[]) <@ reference.targets)
        THEN
            PERFORM zeroer._fail('invalid_foreign_key',
                format('%s (%s) does not refer to a key of %s', reference.relation,
                       array_to_string(reference.columns, ', '), source), hint);
        END IF;
        reference.filter := (
            SELECT jsonb_object_agg(zeroer._column(reference.relation, c.key), c.value)
            FROM jsonb_each_text(given -> 'where') c);
        reference.is_constraint := false;
        reference.is_restricting := false;
        RETURN NEXT reference;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer._check_is_table(relation regclass) RETURNS void
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._fail('wrong_object_type', format('%s is not a table', relation),
        'A merge changes only tables and partitioned tables. Name the table behind it.')
    FROM pg_class WHERE oid = relation AND relkind NOT IN ('r', 'p')
$$;

-- Whether a change in these columns can move a row of the table to another partition.
CREATE OR REPLACE FUNCTION zeroer._decides_partition(relation regclass, columns text[])
RETURNS boolean LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT EXISTS (
        SELECT FROM pg_partition_tree(relation)
        JOIN pg_depend ON classid = 'pg_class'::regclass AND objid = relid AND refobjid = relid
            AND deptype = 'i'  -- as each column of a partition key has
        JOIN pg_attribute ON attrelid = relid AND attnum = objsubid
        WHERE attname = ANY (columns))
$$;

-- To a foreign key on one partition, a row that moves to another is deleted, and so may cascade.
CREATE OR REPLACE FUNCTION zeroer._without_cascading_moves(refs zeroer._reference[])
RETURNS zeroer._reference[] LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._fail('feature_not_supported',
        format('foreign key %I of %s refers to one partition of %s, which repointed rows may leave',
               f.name, f.relation, r.relation),
        'Let it refer to the whole table, or give it ON DELETE NO ACTION.')
    FROM unnest(refs) r, zeroer._foreign_keys() f
    WHERE f.target IN (SELECT relid FROM pg_partition_tree(r.relation) WHERE level > 0)
      AND NOT f.restricts_delete AND zeroer._decides_partition(r.relation, r.columns);

    SELECT refs;
$$;

-- The references to a table's rows. They include those that lead there through another table's key,
-- as the lines of an order do whose key holds the customer.
CREATE OR REPLACE FUNCTION zeroer._references_to(
    source regclass, key text[], named jsonb, path text)
RETURNS zeroer._reference[] LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    -- Such a key says nothing about the rows in other partitions, nor about one that moves there.
    SELECT zeroer._fail('feature_not_supported',
        format('foreign key %I of %s refers to one partition of %s', name, relation, source),
        'Let it refer to the whole table, or merge within that partition.')
    FROM zeroer._foreign_keys()
    WHERE target <> source AND source = ANY (zeroer._table_and_parents(target));

    WITH RECURSIVE foreign_key AS MATERIALIZED (
        SELECT *, zeroer._table_and_parents(relation) AS parents,
               zeroer._table_and_parents(target) AS target_parents
        FROM zeroer._foreign_keys()
    ), reached (relation, columns, targets, operators, filter, is_constraint, is_restricting) AS (
        SELECT relation, columns, targets, operators, NULL::jsonb, true, restricts_delete
        FROM foreign_key
        WHERE target = source OR target IN (SELECT pg_partition_ancestors(source))
        UNION
        SELECT relation, columns, targets, operators, filter, is_constraint, is_restricting
        FROM zeroer._named_references(source, key, named, path)
        UNION
        SELECT f.relation, through.columns, r.targets, NULL, NULL, true, f.restricts_update
        FROM reached r
        JOIN foreign_key f ON f.targets @> r.columns
            AND (f.target = ANY (zeroer._table_and_parents(r.relation))
                 OR r.relation = ANY (f.target_parents)),
        LATERAL (SELECT array_agg(f.columns[array_position(f.targets, name)] ORDER BY place)
                 FROM unnest(r.columns) WITH ORDINALITY c (name, place)) through (columns)
        WHERE r.relation <> source AND r.filter IS NULL
    ), distinct_reference AS (
        SELECT DISTINCT ON (relation, columns, targets, filter) *
        FROM reached r
        WHERE NOT EXISTS (
            SELECT FROM reached parent
            WHERE parent.relation = ANY (zeroer._table_and_parents(r.relation))
              AND parent.relation <> r.relation AND parent.filter IS NULL
              AND (parent.columns, parent.targets) = (r.columns, r.targets))
        ORDER BY relation, columns, targets, filter, is_constraint DESC, operators IS NULL,
                 is_restricting
    )
    -- Changing a part of another foreign key would make it refer to some third row.
    SELECT zeroer._without_cascading_moves(ARRAY(
        SELECT ROW(relation, columns, targets, operators, filter, ARRAY(
                   SELECT name FROM unnest(columns) name
                   WHERE name = ANY (zeroer._generated_columns(r.relation))
                      OR r.relation = source AND name = ANY (key)
                      OR EXISTS (  -- the PERIOD of a temporal key
                          SELECT FROM pg_operator WHERE oprname = '&&'
                            AND oid = operators[array_position(columns, name)])
                      OR EXISTS (
                          SELECT FROM foreign_key f
                          WHERE r.relation = ANY (f.parents) AND name.name = ANY (f.columns)
                                AND NOT (f.columns @> r.columns OR f.columns <@ r.columns)
                             OR r.relation = ANY (f.target_parents) AND name.name = ANY (f.targets)
                                AND (r.relation = source OR r.filter IS NOT NULL
                                     OR NOT f.targets @> r.columns))),
                   is_constraint, is_restricting)::zeroer._reference
        FROM distinct_reference r ORDER BY relation::text, columns));
$$;

-- Whether the row `t` refers to the row `o`, compared as the foreign key compares them.
CREATE OR REPLACE FUNCTION zeroer._refers_sql(source regclass, reference zeroer._reference)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT concat(
        string_agg(format(
            CASE WHEN op.oid IS NULL AND one.oid <> other.oid
                      AND NOT (one.typcategory = 'N' AND other.typcategory = 'N')
                 THEN 'o.%I::pg_catalog.text %s t.%I::pg_catalog.text' ELSE 'o.%I %s t.%I' END,
            c.target,
            coalesce('OPERATOR(' || oprnamespace::regnamespace || '.' || oprname || ')', '='),
            c.name) || CASE WHEN 0 NOT IN (a.attcollation, b.attcollation)
                                 AND a.attcollation <> b.attcollation
                            THEN ' COLLATE ' || a.attcollation::regcollation ELSE '' END, ' AND '),
        (SELECT string_agg(format(' AND t.%I = %L', key, value), '')
         FROM jsonb_each_text(reference.filter)))
    FROM unnest(reference.columns, reference.targets, reference.operators)
        c (name, target, operator)
    JOIN pg_attribute a ON a.attrelid = source AND a.attname = c.target
    JOIN pg_attribute b ON b.attrelid = reference.relation AND b.attname = c.name
    LEFT JOIN pg_operator op ON op.oid = c.operator,
    zeroer._base_type(a.atttypid) one, zeroer._base_type(b.atttypid) other
$$;

-- The cells with which to refer to the row `s`. Only to a char(n) does padding mean nothing.
CREATE OR REPLACE FUNCTION zeroer._address_sql(source regclass, reference zeroer._reference)
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format('pg_catalog.jsonb_object(%L, ARRAY[%s])', reference.columns, string_agg(
        CASE WHEN one.oid = 'bpchar'::regtype AND other.oid <> one.oid
             THEN format('s.%I::pg_catalog.text COLLATE pg_catalog."C"', target)
             ELSE zeroer._text_sql(source, 's', target) END, ', ' ORDER BY place))
    FROM unnest(reference.columns, reference.targets) WITH ORDINALITY c (name, target, place),
         zeroer._column_type(source, target) one,
         zeroer._column_type(reference.relation, name) other
$$;

-- The rows that refer to one that is to be removed, among the rows in $1, with the cells that they
-- have and should have. A reference within an entity goes with its row, or is one of its changes.
CREATE OR REPLACE FUNCTION zeroer._referring_rows_sql(
    source regclass, key text[], reference zeroer._reference) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $function$
    SELECT format($$
        SELECT m.entity_id, t.tableoid AS part, t.ctid AS place, %s AS before, %s AS after
        FROM pg_catalog.unnest($1) m JOIN %3$s o ON %4$s JOIN %3$s s ON %5$s JOIN %6$s t ON %7$s
        WHERE NOT m.survives %8$s $$,
        zeroer._cells_sql(reference.relation, 't', reference.columns),
        zeroer._address_sql(source, reference), source,
        zeroer._has_cells_sql(source, 'o', 'm.cells', key),
        zeroer._has_cells_sql(source, 's', 'm.survivor_key', key),
        reference.relation, zeroer._refers_sql(source, reference),
        CASE WHEN reference.relation = source THEN format(
            'AND NOT EXISTS (SELECT FROM pg_catalog.unnest($1) own '
            'WHERE own.entity_id = m.entity_id AND own.record_id = %s)',
            zeroer._row_id_sql(source, 't', key)) END)
$function$;

-- The referring tables. One without a primary key has `row_key` NULL.
CREATE OR REPLACE FUNCTION zeroer._referrers(source regclass, key text[], refs zeroer._reference[])
RETURNS TABLE (referrer integer, relation regclass, row_key text[], column_sets jsonb,
               movable text[], rows_sql text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT (row_number() OVER (ORDER BY r.relation::text) - 1)::integer, r.relation,
           CASE r.relation WHEN source THEN key ELSE zeroer._primary_key(r.relation) END,
           jsonb_agg(r.columns),
           ARRAY(SELECT DISTINCT unnest(zeroer._except(own.columns, own.fixed))
                 FROM unnest(refs) own WHERE own.relation = r.relation ORDER BY 1),
           string_agg(zeroer._referring_rows_sql(source, key, r), 'UNION ALL')
    FROM unnest(refs) r GROUP BY r.relation
$$;

-- What finds a referring row again: its key, or for want of one a digest of these columns.
CREATE OR REPLACE FUNCTION zeroer._referring_id_sql(
    relation regclass, row_key text[], columns text[])
RETURNS text LANGUAGE sql STABLE
RETURN CASE WHEN row_key IS NOT NULL THEN zeroer._row_id_sql(relation, 't', row_key) ELSE format(
    'pg_catalog.encode(pg_catalog.sha256(zeroer._utf8(%s::pg_catalog.text)), ''base64'')',
    zeroer._cells_sql(relation, 't', columns)) END;
