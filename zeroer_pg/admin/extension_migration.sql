DO $migration$
BEGIN
    IF (SELECT version_num FROM zeroer._version) IS NOT DISTINCT FROM {previous} THEN
        EXECUTE {script};
        DELETE FROM zeroer._version;
        INSERT INTO zeroer._version VALUES ({revision});
    END IF;
END $migration$;
