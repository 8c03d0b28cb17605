-- Notes which views and routines exist already, so that 7_privileges leaves their grants alone.

CREATE OR REPLACE FUNCTION zeroer._object_ids() RETURNS oid[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY(
        SELECT oid FROM pg_class WHERE relnamespace = 'zeroer'::regnamespace AND relkind = 'v'
        UNION ALL
        SELECT oid FROM pg_proc WHERE pronamespace = 'zeroer'::regnamespace)
$$;

SELECT set_config('zeroer.known_objects', zeroer._object_ids()::text, true);
