-- Dates and codes under a rule. Whether 03/04/1980 is in March, or DE a mere label, shows only in
-- the column as a whole, so each run notes it in its plan, from a sample of the rule's values.

-- Takes lower-case text, and gives it back if it is no date. `day_first` lists separators.
CREATE OR REPLACE FUNCTION zeroer._rule_date(
    value text, day_first text, is_serial boolean, is_timed boolean) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    parts text[];
    clock text;
    year integer;
BEGIN
    value := btrim(value);
    IF length(value) = 10 AND substr(value, 5, 1) = '-' THEN
        RETURN value;
    ELSIF is_serial AND value ~ '^[0-9]{1,5}(\.[0-9]+)?$' THEN
        RETURN to_char(date '1899-12-30' + split_part(value, '.', 1)::integer, 'YYYY-MM-DD');
    END IF;
    clock := coalesce(substring(value, '[t ,]+([0-9]{1,2}:[0-9].*)$'), '');
    parts := regexp_match(
        regexp_replace(value, '^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+|(?<=[0-9])(st|nd|rd|th)\M'
                              '| of\M|[t ,]+[0-9]{1,2}:[0-9].*$', '', 'g'),
        '^([0-9]{1,4}|[a-z]{3,9})([-/., ])[., ]*([0-9]{1,2}|[a-z]{3,9})[-/., ]+([0-9]{1,4})$');
    IF parts IS NULL THEN
        RETURN value;
    END IF;
    -- Year, month and day.
    parts := CASE
        WHEN parts[1] ~ '^[0-9]{4}' THEN ARRAY[parts[1], parts[3], parts[4]]
        WHEN parts[1] ~ '^[a-z]' OR parts[3] ~ '^(1[3-9]|[23][0-9])'
            THEN ARRAY[parts[4], parts[1], parts[3]]
        WHEN parts[3] ~ '^[a-z]' OR parts[1] ~ '^(1[3-9]|[23][0-9])' OR strpos(day_first, parts[2]) > 0
            THEN ARRAY[parts[4], parts[3], parts[1]]
        ELSE ARRAY[parts[4], parts[1], parts[3]]
    END;
    parts[2] := coalesce(array_position('{jan,feb,mar,apr,may,jun,jul,aug,sep,oct,nov,dec}',
                                        left(parts[2], 3))::text, parts[2]);
    IF parts[2] || ' ' || parts[3] !~ '^[0-9]{1,2} [0-9]{1,2}$' THEN
        RETURN value;
    END IF;
    -- CENTURY_PIVOT in engine/reading/values/parsing.py
    year := parts[1]::integer + CASE WHEN length(parts[1]) > 2 THEN 0
                                     WHEN parts[1]::integer < 35 THEN 2000 ELSE 1900 END;
    RETURN concat_ws('-', lpad(year::text, 4, '0'), lpad(parts[2], 2, '0'), lpad(parts[3], 2, '0'))
        || CASE WHEN is_timed AND clock ~ '[1-9]' THEN ' ' || clock ELSE '' END;
END $$;

-- That of a UPC, an EAN or a GTIN with these digits before it.
CREATE OR REPLACE FUNCTION zeroer._barcode_check_digit(digits text) RETURNS text
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN (SELECT ((10 - sum((ascii(digit) - 48) * (1 + 2 * (place % 2))) % 10) % 10)::text
        FROM string_to_table(reverse(digits), NULL) WITH ORDINALITY d (digit, place));

CREATE OR REPLACE FUNCTION zeroer._is_short_isbn(code text) RETURNS boolean
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE
RETURN code ~ '^[0-9]{7,9}[0-9x]$'
    AND (SELECT sum(least(ascii(digit) - 48, 10) * place) % 11 = 0
         FROM string_to_table(reverse(code), NULL) WITH ORDINALITY d (digit, place));

-- Takes what _rule_value gives.
CREATE OR REPLACE FUNCTION zeroer._rule_code(
    code text, is_labelled boolean, is_isbn boolean, check_digits integer) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
BEGIN
    IF is_labelled THEN
        code := regexp_replace(code, '^(isbn1[03](?=.{10})|[a-z]+(?=[0-9]))', '');
    END IF;
    IF is_isbn AND zeroer._is_short_isbn(code) THEN
        code := '978' || left(lpad(code, 10, '0'), 9);
        code := code || zeroer._barcode_check_digit(code);
    END IF;
    RETURN coalesce(nullif(ltrim(left(code, length(code) - check_digits), '0'), ''), code);
END $$;

-- The shares of a column's values that are of each sort, and its separators that follow a day.
CREATE OR REPLACE FUNCTION zeroer._rule_column_profile(sample text[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    WITH seen AS MATERIALIZED (
        SELECT value, code, substring(code, '^[a-z]*') AS label,
               substring(code, '^[a-z]*([0-9]{4,}.{0,3})$') AS digits,
               regexp_match(value, '^([0-9]{1,2})([-/. ])([0-9]{1,2})\2[0-9]{2}') AS parts
        FROM (SELECT DISTINCT lower(value COLLATE "C") FROM unnest(sample) value) v (value),
             zeroer._rule_value(value) code
        WHERE code IS NOT NULL
    )
    SELECT jsonb_build_object(
        'dates', avg((zeroer._rule_date(value, '', false, false)
                      ~ '^[12][0-9]{3}-(0[0-9]|1[0-2])-[0-3][0-9]$')::integer),
        'times', avg((value ~ '[0-9]:[0-9]' AND value !~ '[t ]00:00')::integer),
        'serials', avg((value ~ '^[0-9]{5}(\.[0-9]+)?$')::integer),
        'codes', avg((digits IS NOT NULL AND code !~ '[.@]')::integer),
        'bare', avg((label = '')::integer),
        'labels', count(DISTINCT label) FILTER (WHERE label <> ''),
        'short_isbns', avg((zeroer._is_short_isbn(digits) IS TRUE)::integer),
        'barcodes', avg((digits ~ '^[0-9]{8,14}$' AND right(digits, 1)
                         = zeroer._barcode_check_digit(left(digits, -1)))::integer),
        -- Where no day is above 12, dots tell: they are not written with the month first.
        'day_first', (SELECT coalesce(string_agg(separator, '' ORDER BY separator), '')
                      FROM unnest('{-,/,.," "}'::text[]) separator
                      WHERE (SELECT coalesce(sum((parts[1]::integer > 12)::integer
                                                 - (parts[3]::integer > 12)::integer), 0)
                             FROM seen WHERE parts[2] = separator) >= (separator <> '.')::integer))
    FROM seen
$$;

-- How to read a column of a rule beside the other, which in a deduplication is itself.
CREATE OR REPLACE FUNCTION zeroer._rule_spelling(own jsonb, other jsonb) RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT CASE
        WHEN greatest(a.dates, b.dates) > 0.2 AND a.dates + a.serials > 0.5
        THEN jsonb_build_object('date', jsonb_build_array(
            own -> 'day_first', a.serials > 0, least(a.times, b.times) > 0))
        WHEN least(a.codes, b.codes) > 0.5
        THEN jsonb_build_object('code', jsonb_build_array(
            -- Several labels tell series apart, unless one table does without any.
            greatest(a.bare, b.bare) > 0
                AND (greatest(a.labels, b.labels) = 1 OR least(a.labels, b.labels) = 0),
            least(a.short_isbns + a.barcodes, b.short_isbns + b.barcodes) > 0.8,
            (a.barcodes > 0.8 AND b.short_isbns + b.barcodes < 0.4)::integer))
        ELSE '{}'
    END
    FROM jsonb_to_record(own) a (dates real, times real, serials real, codes real, bare real,
                                 labels integer, short_isbns real, barcodes real),
         jsonb_to_record(other) b (dates real, times real, codes real, bare real,
                                   labels integer, short_isbns real, barcodes real)
$$;

-- Read as the caller. The order of their hashes makes the values a fair draw, whatever the rows'.
CREATE OR REPLACE FUNCTION zeroer._sampled_values(relation text, column_name text, path text)
RETURNS text[] LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET DateStyle = 'ISO, MDY' SET TimeZone = 'UTC'
SET jit = off SET enable_seqscan = on AS $function$
DECLARE
    query text := format($query$
        SELECT ARRAY(SELECT pg_catalog.left(value, 80)
                     FROM (SELECT %s COLLATE pg_catalog."C" FROM %s t) v (value)
                     ORDER BY pg_catalog.hashtext(value) LIMIT 1000) $query$,
        zeroer._value_sql('t.' || quote_ident(column_name),
                          zeroer._column_type(relation::regclass, column_name)), relation);
    sample text[];
BEGIN
    PERFORM set_config('search_path', path, true);
    EXECUTE query INTO sample;
    RETURN sample;
END $function$;

CREATE OR REPLACE FUNCTION zeroer._with_rule_spellings(plan jsonb, path text) RETURNS jsonb
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    profiles jsonb;
    source text;
BEGIN
    FOR rule IN 0 .. coalesce(jsonb_array_length(plan -> 'rules'), 0) - 1 LOOP
        SELECT jsonb_object_agg(side, zeroer._rule_column_profile(
                   zeroer._sampled_values(plan -> side ->> 'table', c ->> 'name', path)))
        INTO profiles
        FROM unnest('{left,right}'::text[]) side,
        LATERAL (SELECT plan -> side -> 'rule_columns' -> rule) rule_column (c)
        WHERE c ->> 'name' IS NOT NULL AND c -> 'is_exact' <> 'true';
        FOR source IN SELECT jsonb_object_keys(profiles) LOOP
            plan := jsonb_set(plan, ARRAY[source, 'rule_columns', rule::text],
                (plan -> source -> 'rule_columns' -> rule) || zeroer._rule_spelling(
                    profiles -> source,
                    coalesce(profiles -> CASE source WHEN 'left' THEN 'right' ELSE 'left' END,
                             profiles -> source)));
        END LOOP;
    END LOOP;
    RETURN plan;
END $$;
