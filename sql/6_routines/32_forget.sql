-- Removing one record from everything that a task stores.

CREATE OR REPLACE FUNCTION zeroer._little_endian(number integer) RETURNS bytea
LANGUAGE sql IMMUTABLE
RETURN (SELECT string_agg(substring(int4send(number), place, 1), '' ORDER BY place DESC)
        FROM generate_series(1, 4) place);

-- A shard of the token index without one record, and without the keys that only it held.
-- zeroer_pg/engine/incremental/token_index.py describes the format.
CREATE OR REPLACE FUNCTION zeroer._shard_without(data bytea, ordinal integer) RETURNS bytea
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    numbers bigint[];
    key_count integer;
    holder integer;  -- counts from 0, as do the others
    key integer := 0;
    passed bigint := 0;
BEGIN
    data := data || '';  -- fetches it once
    numbers := ARRAY(
        SELECT get_byte(data, at) + 256 * get_byte(data, at + 1) + 65536 * get_byte(data, at + 2)
               + 16777216::bigint * get_byte(data, at + 3)
        FROM generate_series(0, length(data) - 4, 4) at);
    key_count := numbers[1];
    holder := array_position(numbers, ordinal::bigint, 2 + 2 * key_count) - 2 - 2 * key_count;
    IF holder IS NULL THEN
        RETURN data;
    END IF;
    WHILE passed + numbers[2 + key_count + key] <= holder LOOP
        passed := passed + numbers[2 + key_count + key];
        key := key + 1;
    END LOOP;
    data := overlay(data, ''::bytea, 4 * (1 + 2 * key_count + holder) + 1, 4);
    IF numbers[2 + key_count + key] > 1 THEN
        data := overlay(data, zeroer._little_endian(numbers[2 + key_count + key]::integer - 1),
                        4 * (1 + key_count + key) + 1);
    ELSE
        data := overlay(data, ''::bytea, 4 * (1 + key_count + key) + 1, 4);
        data := overlay(data, ''::bytea, 4 * (1 + key) + 1, 4);
        data := overlay(data, zeroer._little_endian(key_count - 1), 1);
    END IF;
    RETURN zeroer._shard_without(data, ordinal);
END $$;

CREATE OR REPLACE FUNCTION zeroer._forget_words(run_id bigint, side "char", ordinal integer)
RETURNS void LANGUAGE sql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    UPDATE zeroer._index_shard s SET data = zeroer._shard_without(data, ordinal)
    WHERE s.run_id = $1 AND shard >= 0 AND shard % 2 = (side = 'r')::integer
      AND position((SELECT zeroer._little_endian(ordinal)) IN data) > 0
$$;

-- The name of the record's source, if no other record has it. The record must still be stored.
CREATE OR REPLACE FUNCTION zeroer._forget_source_name(run_id bigint, ordinal integer) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    place integer := (
        SELECT array_position(zeroer._strings(jsonb_path_query_array(plan, '$.left.columns.name')),
                              source_column)
        FROM zeroer._result r JOIN zeroer._snapshot USING (run_id) WHERE r.run_id = $1);
    name text := (SELECT fields[place] FROM zeroer._stored_record c
                  WHERE c.run_id = $1 AND side = 'l' AND c.ordinal = $2);
BEGIN
    IF name IS NOT NULL AND NOT EXISTS (
        SELECT FROM zeroer._unpacked_record c
        WHERE c.run_id = $1 AND c.ordinal <> $2 AND (zeroer._fields_of(line))[place] = name)
    THEN
        UPDATE zeroer._result r SET sources = zeroer._without_names(sources, left(name, 200))
        WHERE r.run_id = $1;
    END IF;
END $$;

-- A guess at one of its two ids could be tested on a pair's hash.
CREATE OR REPLACE FUNCTION zeroer._forget_hashes(
    task_id bigint, run_id bigint, side "char", record_id text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
DECLARE
    right_side "char" := zeroer._right_side_of(run_id);
    audit_seed bigint := (SELECT seed FROM zeroer._audit a WHERE a.task_id = $1);
    asked bigint[];
    audited bigint[];
BEGIN
    IF audit_seed IS NULL AND NOT EXISTS (SELECT FROM zeroer._asked a WHERE a.task_id = $1) THEN
        RETURN;
    END IF;
    -- With every other record, since a pair that was asked about need not be a candidate any more.
    SELECT array_agg(zeroer._pair_hash(left_id, right_id, right_side, 0)),
           array_agg(zeroer._pair_hash(left_id, right_id, right_side, audit_seed))
    INTO asked, audited
    FROM (SELECT CASE $3 WHEN 'l' THEN $4 ELSE m.record_id END,
                 CASE $3 WHEN 'l' THEN m.record_id ELSE $4 END
          FROM zeroer._member m
          WHERE m.run_id = $2 AND m.side = CASE $3 WHEN 'l' THEN right_side ELSE 'l' END
    ) pairs (left_id, right_id)
    WHERE $3 IN ('l', right_side);
    DELETE FROM zeroer._asked a WHERE a.task_id = $1 AND hash IN (SELECT unnest(asked));
    UPDATE zeroer._audit a
    SET population = ARRAY(SELECT unnest(population) EXCEPT SELECT unnest(audited)),
        drawn = ARRAY(SELECT unnest(drawn) EXCEPT SELECT unnest(audited))
    WHERE a.task_id = $1;
END $$;

-- Setting the side and the id of a task in this view forgets that record.
CREATE OR REPLACE VIEW zeroer._forgetting WITH (security_barrier) AS
SELECT task_id, NULL::"char" AS side, NULL::text AS record_id FROM zeroer._managed_task;

CREATE OR REPLACE FUNCTION zeroer._forget_record() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    holder bigint;
    result bigint;
    is_published boolean;
    is_link boolean;
    forgotten integer;
    was_held boolean := false;
BEGIN
    PERFORM zeroer._lock_task(OLD.task_id);
    is_published := EXISTS (SELECT FROM zeroer._result p WHERE p.task_id = OLD.task_id AND published
                            AND zeroer._ordinal(p.run_id, NEW.side, NEW.record_id) IS NOT NULL);
    -- A run that has not been published would bring the record back, or its pairs.
    FOR holder IN
        SELECT r.run_id FROM zeroer._run r JOIN zeroer._snapshot s USING (run_id)
        WHERE r.task_id = OLD.task_id AND r.status <> 'succeeded'
          AND (s.touched IS NOT NULL AND is_published OR EXISTS (
              SELECT FROM zeroer._record_batch b
              WHERE b.run_id = r.run_id AND b.side = NEW.side AND NEW.record_id = ANY (b.ids)))
        ORDER BY r.run_id FOR NO KEY UPDATE OF r
    LOOP
        was_held := was_held OR EXISTS (
            SELECT FROM zeroer._record_batch b
            WHERE b.run_id = holder AND b.side = NEW.side AND NEW.record_id = ANY (b.ids));
        UPDATE zeroer._run SET status = 'cancelled', error = 'a record of the task was forgotten'
        WHERE run_id = holder AND status IN ('queued', 'running');
        IF FOUND THEN
            RAISE NOTICE 'run % is cancelled, since it could bring the record back', holder;
        END IF;
        DELETE FROM zeroer._snapshot WHERE run_id = holder;
    END LOOP;

    -- In the order of a statement that draws for an audit and then gives the verdicts.
    PERFORM FROM zeroer._audit WHERE task_id = OLD.task_id FOR UPDATE;
    result := (zeroer._lock_result(OLD.task_id)).run_id;
    is_link := zeroer._right_side_of(result) = 'r';
    IF NEW.side = 'l' THEN
        was_held := zeroer._forget_merges(OLD.task_id, NEW.record_id) OR was_held;
    END IF;
    DELETE FROM zeroer._verdict
    WHERE task_id = OLD.task_id AND (NEW.side = 'l' AND left_id = NEW.record_id
                                     OR (NEW.side = 'r') = is_link AND right_id = NEW.record_id);
    was_held := was_held OR FOUND;
    DELETE FROM zeroer._example
    WHERE task_id = OLD.task_id AND (NEW.side = 'l' AND left_id = NEW.record_id
                                     OR (NEW.side = 'r') = is_link AND right_id = NEW.record_id);
    PERFORM zeroer._forget_hashes(OLD.task_id, result, NEW.side, NEW.record_id);
    forgotten := zeroer._ordinal(result, NEW.side, NEW.record_id);
    IF forgotten IS NOT NULL THEN
        PERFORM zeroer._forget_source_name(result, forgotten);
        PERFORM zeroer._log_changes(
            result, ARRAY[zeroer._node(NEW.side, NEW.record_id)],
            ARRAY[zeroer._entity_id(result, NEW.side, NEW.record_id)], NULL);
        PERFORM zeroer._recluster(result, ancestor => result, seeds => zeroer._retire_records(
            result, ARRAY[zeroer._node(NEW.side, NEW.record_id)]));
        PERFORM zeroer._forget_words(result, NEW.side, forgotten);
        UPDATE zeroer._result SET digest = NULL WHERE run_id = result;
    END IF;
    was_held := zeroer._forget_changes(OLD.task_id, NEW.side, NEW.record_id) OR was_held;
    RETURN CASE WHEN was_held OR forgotten IS NOT NULL THEN NEW END;
END $$;

CREATE OR REPLACE TRIGGER forget_record INSTEAD OF UPDATE ON zeroer._forgetting
FOR EACH ROW EXECUTE FUNCTION zeroer._forget_record();

CREATE OR REPLACE FUNCTION zeroer._side_named(source text) RETURNS "char"
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF (source IN ('left', 'right')) IS NOT TRUE THEN
        PERFORM zeroer._fail('invalid_parameter_value', format('invalid source %L', source),
            'Give ''left'' or ''right'', as in zeroer.entities. One table is on the left.');
    END IF;
    RETURN source::"char";
END $$;

-- An id may be of any type; it is compared in its text form.
CREATE OR REPLACE FUNCTION zeroer.forget(task text, source text, record_id anycompatible)
RETURNS boolean LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'manage');
    side_wanted "char" := zeroer._side_named(source);
BEGIN
    IF record_id IS NULL THEN
        PERFORM zeroer._fail('null_value_not_allowed', 'the id of the record is NULL',
            'Give its key, as zeroer.entities shows it.');
    END IF;
    UPDATE zeroer._forgetting SET side = side_wanted, record_id = zeroer._canonical_text($3)
    WHERE task_id = wanted;
    RETURN FOUND;
END $$;

COMMENT ON FUNCTION zeroer.forget IS
    'Removes a record from a task''s copies, result, index and verdicts. False if none had it.';
