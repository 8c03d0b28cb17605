-- An id is its key's text under these settings.
SELECT set_config(name, value, true)
FROM (VALUES ('DateStyle', 'ISO, MDY'), ('TimeZone', 'UTC'), ('IntervalStyle', 'postgres'),
             ('extra_float_digits', '1'), ('bytea_output', 'hex')) setting (name, value)
