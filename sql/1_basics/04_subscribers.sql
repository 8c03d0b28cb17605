-- The rows that every installation has from the start, which a restore or a subscription then
-- brings a second time.

CREATE OR REPLACE FUNCTION zeroer._replace_settings() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    DELETE FROM zeroer.settings WHERE only_row;
    RETURN NEW;
END $$;

CREATE OR REPLACE TRIGGER replace_settings BEFORE INSERT ON zeroer.settings
FOR EACH ROW EXECUTE FUNCTION zeroer._replace_settings();
ALTER TABLE zeroer.settings ENABLE ALWAYS TRIGGER replace_settings;

-- A subscriber's version is that of its own tables. Only a subscription writes without a query.
CREATE OR REPLACE FUNCTION zeroer._keep_own_version() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN CASE WHEN current_query() IS NOT NULL OR NOT EXISTS (SELECT FROM zeroer._version)
                THEN coalesce(NEW, OLD) END;
END $$;

CREATE OR REPLACE TRIGGER keep_own_version BEFORE INSERT OR UPDATE OR DELETE ON zeroer._version
FOR EACH ROW EXECUTE FUNCTION zeroer._keep_own_version();
ALTER TABLE zeroer._version ENABLE REPLICA TRIGGER keep_own_version;

CREATE OR REPLACE FUNCTION zeroer._skip_known_grantee() RETURNS trigger
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN CASE WHEN NOT EXISTS (SELECT FROM zeroer._grantee g WHERE g = NEW) THEN NEW END;
END $$;

CREATE OR REPLACE TRIGGER skip_known_grantee BEFORE INSERT ON zeroer._grantee
FOR EACH ROW EXECUTE FUNCTION zeroer._skip_known_grantee();
ALTER TABLE zeroer._grantee ENABLE REPLICA TRIGGER skip_known_grantee;
