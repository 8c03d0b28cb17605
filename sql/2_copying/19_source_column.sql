-- The column that names each row's source, where one table holds several feeds.

-- The option `source`, under the column's exact name. A column that would not be compared, such as
-- a part of the key, is copied all the same, and marked.
CREATE OR REPLACE FUNCTION zeroer._with_source_column(plan jsonb, relation regclass) RETURNS jsonb
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    name text := plan #>> '{options,source}';
    type pg_type;
BEGIN
    IF name IS NULL OR name = 'auto' THEN
        RETURN plan;
    ELSIF plan ? 'right' THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            'option "source" is for one table that holds several sources',
            'In a link each table is a source. Leave the option out.');
    END IF;
    name := zeroer._column(relation, name);
    type := zeroer._column_type(relation, name);
    IF NOT zeroer._is_comparable(type) THEN
        PERFORM zeroer._fail('datatype_mismatch',
            format('column "%s" is of type %s, and cannot name a source', name, type.oid::regtype),
            'Match a view that casts it to text.');
    ELSIF jsonb_path_query_array(plan, '$.left.columns[*].name') = jsonb_build_array(name) THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            format('column "%s" names the source, which leaves nothing to compare', name),
            'Add the columns that describe the entity.');
    ELSIF NOT jsonb_path_query_array(plan, '$.left.columns[*].name') ? name THEN
        plan := jsonb_insert(plan, '{left,columns,-1}', jsonb_build_object(
            'name', name, 'type', zeroer._declared_type(type), 'is_only_source', true), true);
        plan := jsonb_set(plan, '{left,left_out}', jsonb_path_query_array(
            plan, '$.left.left_out[*] ? (@.column != $name)', jsonb_build_object('name', name)));
    END IF;
    RETURN plan || jsonb_build_object('source_column', name);
END $$;

-- The copied columns that describe a row, as a JSON array.
CREATE OR REPLACE FUNCTION zeroer._describing_columns(source_plan jsonb) RETURNS jsonb
LANGUAGE sql IMMUTABLE
RETURN jsonb_path_query_array(source_plan, '$.columns[*] ? (!exists(@.is_only_source)).name');
