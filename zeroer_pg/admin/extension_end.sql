-- pg_dump leaves out an extension's data unless told otherwise, in a statement for each relation.
DO $$
DECLARE
    relation regclass;
BEGIN
    FOR relation IN
        SELECT oid FROM pg_class
        WHERE relnamespace = 'zeroer'::regnamespace AND relkind IN ('r', 'S')
          AND relname NOT IN ('_version', '_grantee')  -- CREATE EXTENSION fills these
    LOOP
        PERFORM pg_extension_config_dump(relation, '');
    END LOOP;
END $$;

-- An update renews the workers' grants. PostgreSQL then records them as part of the extension,
-- which pg_dump would skip, and it has no command that takes back only that record.
UPDATE pg_init_privs i
SET initprivs = ARRAY[makeaclitem(p.proowner, p.proowner, 'EXECUTE', false)]
FROM pg_proc p
WHERE i.classoid = 'pg_proc'::regclass AND i.objoid = p.oid
  AND p.oid IN (SELECT zeroer._host_functions());

DELETE FROM pg_shdepend
WHERE dbid = (SELECT oid FROM pg_database WHERE datname = current_database()) AND deptype = 'i'
  AND classid = 'pg_proc'::regclass AND objid IN (SELECT zeroer._host_functions());
