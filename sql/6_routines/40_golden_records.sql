-- One merged record for each entity, from the task's copy.

-- The key under which each copied column is merged. A right column that is compared with exactly
-- one left column goes by that column's name.
CREATE OR REPLACE FUNCTION zeroer._golden_columns(result zeroer._published)
RETURNS TABLE (side "char", place integer, name text, type text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH twin AS (
        SELECT left_columns[1] AS left_name, right_columns[1] AS right_name
        FROM zeroer._attributes(result.attributes)
        WHERE kind <> 'record' AND cardinality(left_columns) = 1 AND cardinality(right_columns) = 1
    )
    SELECT source::"char", place::integer,
           CASE WHEN source = 'left' THEN c ->> 'name' ELSE coalesce(
               (SELECT min(left_name) FROM twin WHERE right_name = c ->> 'name'),
               (SELECT min('right_' || left_name) FROM twin WHERE left_name = c ->> 'name'),
               c ->> 'name') END,
           c ->> 'type'
    FROM unnest('{left,right}'::text[]) source,
         jsonb_array_elements(result.plan -> source -> 'columns') WITH ORDINALITY e (c, place)
    WHERE NOT c ? 'is_only_source'
$$;

CREATE OR REPLACE FUNCTION zeroer._json_value(value text, type text) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN CASE WHEN type = 'boolean' OR type = 'number' AND value ~ '^-?\d' THEN value::jsonb
                ELSE pg_catalog.to_jsonb(value) END;
END $$;

-- A placeholder wins only if there is nothing else.
-- Among equally frequent values the longest wins, and then the first in byte order.
CREATE OR REPLACE FUNCTION zeroer._most_frequent(candidates text[]) RETURNS text
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF candidates[1] = ALL (candidates) THEN  -- the usual case, which needs no query
        RETURN CASE WHEN candidates[1] ~ '\S' THEN candidates[1] END;
    END IF;
    RETURN (SELECT value COLLATE "C" FROM pg_catalog.unnest(candidates) value WHERE value ~ '\S'
            GROUP BY value
            ORDER BY zeroer._is_placeholder(value), pg_catalog.count(*) DESC,
                     pg_catalog.length(value) DESC, 1 LIMIT 1);
END $$;

CREATE OR REPLACE FUNCTION zeroer._copied_golden_records(task text)
RETURNS TABLE (entity_id bigint, size bigint, record jsonb)
LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' SET enable_nestloop = off
AS $function$
DECLARE
    result zeroer._published := zeroer._published_result(task);
    names text[];
    choices text;
BEGIN
    PERFORM zeroer._check_copy_readable(result.run_id);
    SELECT array_agg(name ORDER BY name),
           string_agg(format(
               'zeroer._json_value(zeroer._most_frequent(array_agg(CASE side %s END)), %L)',
               by_side, type), ', ' ORDER BY name)
    INTO names, choices
    FROM (SELECT name, string_agg(format('WHEN %L THEN fields[%s]', side, place), ' '
                                  ORDER BY place) AS by_side,
                 CASE WHEN min(type) = max(type) THEN min(type) END AS type
          FROM zeroer._golden_columns(result) GROUP BY name) merged;
    RETURN QUERY EXECUTE format($query$
        SELECT entity_id, size, (SELECT jsonb_object_agg(name, value)
                                 FROM unnest($2, chosen) c (name, value))
        FROM (SELECT entity_id, count(*) AS size, ARRAY[%s] AS chosen
              FROM zeroer._visible_member
              JOIN (SELECT side, ordinal, fields FROM zeroer._all_readable_records
                    WHERE run_id = $1 OFFSET 0) c USING (side, ordinal)
              WHERE run_id = $1 AND fields IS NOT NULL
              GROUP BY entity_id ORDER BY entity_id) entity $query$, choices)
    USING result.run_id, names;
END $function$;
