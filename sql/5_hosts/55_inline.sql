-- Running the engine in a child process of the backend.

-- The paths are part of a PL/Python function's body, which only a superuser can write. That
-- function has no rights of its own: whatever it reads or writes, it does as its caller.
CREATE OR REPLACE FUNCTION zeroer.set_python_paths(paths text[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $function$
DECLARE
    body CONSTANT text := $python$
import json, site, sys
try:
    if "entry_points" not in SD:
        inherited = list(sys.path)
        for path in json.loads(bytes.fromhex("%s")):
            site.addsitedir(path)
        sys.path.sort(key=lambda path: path in inherited)
        from zeroer_pg import plpython
        SD["entry_points"] = plpython
except Exception as error:
    return json.dumps({"error": {
        "sqlstate": "55000",
        "message": f"PL/Python {sys.version.split()[0]} cannot load the engine: {error}",
        "hint": "Run zeroer install as a superuser, from an environment of the same Python "
                "version that the server's system user can read."}})
return SD["entry_points"].call(plpy, entry_point, json.loads(arguments))
$python$;
BEGIN
    IF NOT (SELECT rolsuper FROM pg_roles WHERE rolname = current_user) THEN
        PERFORM zeroer._fail('insufficient_privilege',
            'only a superuser may choose where PL/Python imports from',
            'Run zeroer install as a superuser, or use zeroer worker.');
    END IF;
    DROP FUNCTION IF EXISTS zeroer._python(text, text);
    EXECUTE format(
        'CREATE FUNCTION zeroer._python(entry_point text, arguments text) RETURNS text '
        'LANGUAGE plpython3u SET search_path = pg_catalog, pg_temp AS %L',
        format(body, encode(convert_to(to_json(paths)::text, 'UTF8'), 'hex')));
    GRANT EXECUTE ON FUNCTION zeroer._python TO PUBLIC;
END $function$;

COMMENT ON FUNCTION zeroer.set_python_paths IS
    'Sets where PL/Python imports the engine from. For superusers; zeroer install calls it.';

-- Errors come back as values and are raised here, so that they carry no Python traceback.
CREATE OR REPLACE FUNCTION zeroer._call_python(entry_point text, arguments jsonb)
RETURNS jsonb LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    reply jsonb;
BEGIN
    IF to_regprocedure('zeroer._python(text, text)') IS NULL THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state',
            'PL/Python is not set up for zeroer in this database',
            'Run zeroer install as a superuser on a server with PL/Python.');
    END IF;
    reply := zeroer._python(entry_point, arguments::text);
    IF reply ? 'error' THEN
        PERFORM zeroer._fail(reply #>> '{error,sqlstate}', reply #>> '{error,message}',
                             reply #>> '{error,hint}');
    END IF;
    RETURN reply -> 'value';
END $$;

-- The engine's writes: see zeroer_pg/hosts/inline/commands.py.
CREATE OR REPLACE FUNCTION zeroer._run_commands() RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    command text;
BEGIN
    LOOP
        command := zeroer._python('next command', '{}');
        EXIT WHEN command = '';
        EXECUTE command;
    END LOOP;
END $$;

-- Has the engine load in the background. False if it is already clear that it cannot run inline.
CREATE OR REPLACE FUNCTION zeroer._start_engine() RETURNS boolean
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    RETURN zeroer._call_python('start', '{}');
EXCEPTION WHEN OTHERS THEN
    RETURN false;
END $$;

-- Why the engine cannot run inline, or NULL if it can.
CREATE OR REPLACE FUNCTION zeroer._inline_obstacle() RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM zeroer._call_python('check', '{}');
    RETURN NULL;
EXCEPTION WHEN OTHERS THEN
    RETURN SQLERRM;
END $$;

-- False if each new connection has to compile the kernels.
CREATE OR REPLACE FUNCTION zeroer._kernels_are_compiled() RETURNS boolean
LANGUAGE sql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._call_python('kernel check', '{}')::boolean
$$;

CREATE OR REPLACE FUNCTION zeroer._max_memory_mb() RETURNS integer
LANGUAGE sql STABLE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
    SELECT max_memory_mb FROM zeroer.settings
$$;

CREATE OR REPLACE FUNCTION zeroer._host_report(
    stage text, progress double precision, announcement text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    IF lower(current_setting('zeroer.progress', true)) IN ('on', 'true') THEN
        RAISE NOTICE 'progress % %', stage, round(progress::numeric, 3);
    ELSIF announcement <> '' THEN
        RAISE NOTICE '%', announcement;
    END IF;
END $$;

-- Runs or previews a run that this transaction has queued, which proves that it is the caller's.
-- No user code runs from here on: the engine reads the snapshot and calls _host_ functions.
CREATE OR REPLACE FUNCTION zeroer._execute_inline(run_id bigint, preview boolean) RETURNS jsonb
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    task bigint;
BEGIN
    SELECT r.task_id INTO task FROM zeroer._run r
    WHERE r.run_id = $1 AND r.status = 'queued' AND r.execution = 'inline'
      AND r.transaction_id = pg_current_xact_id_if_assigned() AND r.transaction_began_at = now();
    IF NOT FOUND THEN
        PERFORM zeroer._fail('insufficient_privilege',
            format('run %s was not started by this transaction', run_id), 'Use zeroer.run.');
    END IF;
    PERFORM FROM zeroer._task WHERE task_id = task FOR NO KEY UPDATE;
    WHILE EXISTS (SELECT FROM zeroer._run r JOIN zeroer.workers w USING (worker_id)
                  WHERE r.task_id = task AND r.status = 'running' AND w.alive) LOOP
        PERFORM zeroer._check_may_wait(task);
        PERFORM pg_sleep(0.1), pg_stat_clear_snapshot();
    END LOOP;
    RETURN zeroer._call_python(
        CASE WHEN preview THEN 'preview' ELSE 'run' END,
        jsonb_build_object('run_id', run_id, 'attempt', zeroer._host_begin_attempt(run_id, NULL)));
END $$;
