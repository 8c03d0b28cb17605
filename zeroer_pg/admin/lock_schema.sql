-- In the order in which a reader takes them: outer views, inner views, tables. LOCK would go from
-- a view straight to its tables; giving a relation to its own owner locks it alone.
DO $$
DECLARE
    statement text;
BEGIN
    FOR statement IN
        SELECT format('ALTER TABLE %s OWNER TO %s', oid::regclass, relowner::regrole)
        FROM pg_class
        WHERE relnamespace = 'zeroer'::regnamespace AND relkind IN ('r', 'v')
        ORDER BY relkind DESC, starts_with(relname, '_'), oid DESC
    LOOP
        EXECUTE statement;
    END LOOP;
END $$
