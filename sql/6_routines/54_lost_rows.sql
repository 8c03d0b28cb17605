-- Guards for runs that nobody watches. A source that is suddenly empty would cost the entity ids.

-- Raises if a source has lost more than max_lost_share of the result's rows; with `only_if_empty`,
-- if it has lost them all. Counting locks the source, so no TRUNCATE comes before the copy.
CREATE OR REPLACE FUNCTION zeroer._check_lost_rows(task zeroer._task, only_if_empty boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    allowed numeric := coalesce((task.options -> 'max_lost_share')::numeric, 0.5);
    source record;
    present bigint;
BEGIN
    FOR source IN
        SELECT zeroer._qualified_name(zeroer._source(task, side)) AS name, earlier,
               least(ceil(earlier * (1 - allowed)), CASE WHEN only_if_empty THEN 1 END) AS needed
        FROM (SELECT r.right_rows, r.left_rows - (
                         SELECT coalesce(sum(removed_rows), 0) FROM zeroer.merges m
                         WHERE m.task_id = p.task_id AND merged_at > r.finished_at
                           AND m.status <> 'undone') AS left_rows
              FROM zeroer._published p
              JOIN zeroer.runs r ON r.run_id = greatest(p.last_full_run_id, p.refreshed_run_id)
              WHERE p.task_id = task.task_id
                AND (p.plan #>> '{id_space,0}')::integer = task.lineage) last,
        LATERAL (VALUES ('l'::"char", left_rows), ('r', right_rows)) s (side, earlier)
        WHERE earlier > 0
    LOOP
        PERFORM zeroer._check_readable(source.name::regclass);
        PERFORM set_config('search_path', task.search_path, true);
        EXECUTE pg_catalog.format('SELECT pg_catalog.count(*) FROM (SELECT FROM %s LIMIT %s) t',
                                  source.name, source.needed) INTO present;
        PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
        IF present < source.needed THEN
            PERFORM zeroer._fail('data_exception',
                format('%s sees %s rows of %s, where the result has %s', current_user, present,
                       source.name, source.earlier),
                'The result is kept. Check the table and its row security. If the rows are meant '
                'to go, ' || CASE WHEN only_if_empty THEN 'pass --allow-empty.' ELSE
                'call zeroer.run yourself, or raise the option max_lost_share up to 1.' END);
        END IF;
    END LOOP;
END $$;

-- What the command `zeroer run` calls.
CREATE OR REPLACE FUNCTION zeroer._run_unless_emptied(
    INOUT task text, refresh boolean, OUT run_id bigint, OUT status text, OUT matches bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off
AS $$
DECLARE
    wanted bigint := zeroer._task_id(task, 'own');
    declared zeroer._task;
BEGIN
    SELECT * INTO declared FROM zeroer._managed_task WHERE task_id = wanted;
    PERFORM zeroer._check_lost_rows(declared, only_if_empty => true);
    IF refresh THEN
        SELECT r.run_id, r.status, r.matches INTO run_id, status, matches
        FROM zeroer.refresh(task) r;
    ELSE
        SELECT r.run_id, r.status, r.matches INTO run_id, status, matches FROM zeroer.run(task) r;
    END IF;
END $$;
