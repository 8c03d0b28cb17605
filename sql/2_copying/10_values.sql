-- SQL that turns values and keys into text. It runs under the task's search_path, so every name
-- in it is qualified.

CREATE OR REPLACE FUNCTION zeroer._base_type(type_id oid) RETURNS pg_type
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH RECURSIVE chain AS (
        SELECT t FROM pg_type t WHERE t.oid = type_id
        UNION ALL
        SELECT base FROM chain JOIN pg_type base ON base.oid = (chain.t).typbasetype
    )
    SELECT t FROM chain WHERE (t).typtype <> 'd'
$$;

CREATE OR REPLACE FUNCTION zeroer._column_type(relation regclass, column_name text)
RETURNS pg_type LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._base_type(atttypid)
    FROM pg_attribute WHERE attrelid = relation AND attname = column_name
$$;

CREATE OR REPLACE FUNCTION zeroer._canonical_text(value anyelement) RETURNS text
LANGUAGE plpgsql STABLE STRICT
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET IntervalStyle = 'postgres' SET extra_float_digits = 1 SET bytea_output = 'hex' AS $$
BEGIN
    RETURN value::text;
END $$;

-- The values of a document without its keys, which every row would have in common.
CREATE OR REPLACE FUNCTION zeroer._json_text(document anyelement) RETURNS text
LANGUAGE plpgsql STABLE STRICT SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parsed jsonb;
    is_list boolean;
BEGIN
    parsed := to_jsonb(document);
    IF parsed @? 'strict $.**{2001}' THEN
        RAISE statement_too_complex;
    END IF;
    is_list := jsonb_typeof(parsed) = 'array' AND jsonb_typeof(parsed -> 0) <> 'object';
    -- The path does the choosing, since each array and object that it returned would be a copy.
    RETURN (SELECT string_agg(item #>> '{}', CASE WHEN is_list THEN '; ' ELSE ' ' END)
            FROM jsonb_path_query(parsed, 'strict $.** ? (
                @.type() == "string" || @.type() == "number" || @.type() == "boolean")') item);
EXCEPTION
    WHEN data_exception OR feature_not_supported THEN
        RETURN document::text;  -- json admits escapes that jsonb refuses
    WHEN statement_too_complex THEN  -- also if the server's stack overflows in parsing
        PERFORM zeroer._fail('program_limit_exceeded',
            'a JSON value is nested more than 2,000 levels deep',
            'Leave its column out with columns, or match a view of the parts that matter.');
END $$;

-- A semicolon parts the members of a list, as it often does in a text.
-- The unit separator is replaced because it divides the fields on their way to the engine.
CREATE OR REPLACE FUNCTION zeroer._value_sql(reference text, type pg_type) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT format(
        CASE
            WHEN type.oid = 'money'::regtype THEN '%s::pg_catalog.numeric::pg_catalog.text'
            WHEN type.oid = 'timestamptz'::regtype
                THEN 'pg_catalog.timezone(''UTC'', %s)::pg_catalog.text'
            WHEN type.typinput::text LIKE 'reg%in' THEN 'zeroer._canonical_text(%s)'
            WHEN type.typcategory IN ('N', 'D', 'B') THEN '%s::pg_catalog.text'
            ELSE 'pg_catalog.replace('
                || CASE
                       WHEN type.oid = ANY ('{json,jsonb,json[],jsonb[]}'::regtype[])
                           OR type.typcategory = 'C' THEN 'zeroer._json_text(%s)'
                       WHEN type.typcategory = 'A' THEN 'pg_catalog.array_to_string(%s, ''; '')'
                       ELSE '%s::pg_catalog.text'
                   END
                || ' COLLATE pg_catalog."C", pg_catalog.chr(31), '' '')'
        END,
        reference)
$$;

-- The words for "unknown" that the engine takes as no evidence, and bare punctuation.
CREATE OR REPLACE FUNCTION zeroer._is_placeholder(value text) RETURNS boolean
LANGUAGE sql IMMUTABLE
RETURN regexp_replace(lower(value COLLATE "C"), '[[:punct:][:space:]]', '', 'g')
    ~ '^(|n[ak]|null|none|nil|nan|unk|unknown|missing|undefined|tbd|blank|inf|infinity|xxx|empty'
      '|no(data|value)|not(available|applicable|known|provided|specified|set|given)|0{5,}|9{5,})$';

CREATE OR REPLACE FUNCTION zeroer._declared_type(type pg_type) RETURNS text
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN type.oid = ANY ('{int2,int4,int8,numeric,float4,float8,money}'::regtype[])
            THEN 'number'
        WHEN type.oid = 'date'::regtype THEN 'date'
        WHEN type.oid = ANY ('{timestamp,timestamptz}'::regtype[]) THEN 'timestamp'
        WHEN type.oid = 'boolean'::regtype THEN 'boolean'
        ELSE 'text'
    END
$$;

CREATE OR REPLACE FUNCTION zeroer._strings(list jsonb) RETURNS text[]
LANGUAGE sql IMMUTABLE STRICT RETURN ARRAY(SELECT jsonb_array_elements_text(list));

CREATE OR REPLACE FUNCTION zeroer._references_sql(alias text, names text[]) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN (SELECT string_agg(format('%I.%I', alias, name), ', ') FROM unnest(names) name);

-- A record's id: the key's text form, or NULL if any part of the key is NULL.
CREATE OR REPLACE FUNCTION zeroer._id_sql(alias text, key text[]) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN format(
    CASE WHEN cardinality(key) = 1 THEN '(%s::pg_catalog.text COLLATE pg_catalog."C")'
         ELSE '(CASE WHEN ROW(%1$s) IS NOT NULL THEN ROW(%1$s)::pg_catalog.text END '
              'COLLATE pg_catalog."C")'
    END,
    zeroer._references_sql(alias, key));

-- Key order that no collation affects. Equal ids are neighbours, even beside 1.0 and 1.00.
CREATE OR REPLACE FUNCTION zeroer._key_order_sql(relation regclass, alias text, key text[])
RETURNS text LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT string_agg(
        CASE WHEN type.typcategory IN ('N', 'D') OR type.oid = 'uuid'::regtype
             THEN format('%I.%I', alias, name)
             ELSE zeroer._id_sql(alias, ARRAY[name])
        END, ', ' ORDER BY place)
        || CASE WHEN bool_or(type.oid = ANY ('{numeric,float4,float8}'::regtype[]))
                THEN ', ' || zeroer._id_sql(alias, key) ELSE '' END
    FROM unnest(key) WITH ORDINALITY k (name, place), zeroer._column_type(relation, name) type
$$;
