-- People's verdicts on pairs. Callers write _verdict through a view, and its trigger checks
-- each change and applies it to the published result.

-- The nodes that "yes" verdicts connect with this one, each with the chain of ids that leads to it.
CREATE OR REPLACE FUNCTION zeroer._confirmed_with(task_id bigint, right_side "char", node text)
RETURNS jsonb LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    frontier jsonb := jsonb_build_object(node, quote_literal(zeroer._id_of(node)));
    reached jsonb := '{}';
BEGIN
    WHILE frontier IS NOT NULL LOOP
        reached := reached || frontier;
        SELECT jsonb_object_agg(other, chain || ' = ' || quote_literal(zeroer._id_of(other)))
        INTO frontier
        FROM jsonb_each_text(frontier) f (one, chain),
        LATERAL (SELECT zeroer._node(right_side, right_id) FROM zeroer._verdict v
                 WHERE zeroer._side_of(one) = 'l' AND v.task_id = $1 AND is_match
                   AND left_id = zeroer._id_of(one)
                 UNION ALL
                 SELECT zeroer._node('l', left_id) FROM zeroer._verdict v
                 WHERE zeroer._side_of(one) = right_side AND v.task_id = $1 AND is_match
                   AND right_id = zeroer._id_of(one)
                 OFFSET 0) o (other)
        WHERE NOT reached ? other;
    END LOOP;
    RETURN reached;
END $$;

-- The verdict is already among the task's.
CREATE OR REPLACE FUNCTION zeroer._check_verdict(given zeroer._verdict, plan jsonb) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    right_side "char" := zeroer._right_side(plan);
    declared text := CASE right_side WHEN 'r' THEN plan #>> '{options,cardinality}' END;
    refusal text := format('the verdict that %L and %L %s contradicts others: ', given.left_id,
                           given.right_id, CASE WHEN given.is_match THEN 'match' ELSE 'differ' END);
    hint CONSTANT text :=
        'Withdraw one of them first, with zeroer.decide(task, left_id, right_id, NULL).';
    confirmed jsonb := zeroer._confirmed_with(given.task_id, right_side,
                                              zeroer._node('l', given.left_id));
    other zeroer._verdict;
BEGIN
    SELECT v.* INTO other FROM zeroer._verdict v
    WHERE v.task_id = given.task_id AND NOT v.is_match
      AND v.left_id = ANY (zeroer._ids_on('l', ARRAY(SELECT jsonb_object_keys(confirmed))))
      AND confirmed ? zeroer._node(right_side, v.right_id)
    ORDER BY v.decided_at LIMIT 1;
    IF FOUND THEN
        PERFORM zeroer._fail('check_violation', refusal || format('%s, but %L <> %L',
            zeroer._confirmed_with(given.task_id, right_side, zeroer._node('l', other.left_id))
                ->> zeroer._node(right_side, other.right_id),
            other.left_id, other.right_id), hint);
    END IF;

    SELECT v.* INTO other FROM zeroer._verdict v
    WHERE given.is_match AND v.task_id = given.task_id AND v.is_match
      AND (zeroer._is_exclusive(declared, 'l') AND v.left_id = given.left_id
           OR zeroer._is_exclusive(declared, 'r') AND v.right_id = given.right_id)
      AND (v.left_id, v.right_id) <> (given.left_id, given.right_id)
    LIMIT 1;
    IF FOUND THEN
        PERFORM zeroer._fail('check_violation', refusal || format('%L = %L, and the task is %s',
                                                  other.left_id, other.right_id, declared), hint);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION zeroer._apply_verdict() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    given zeroer._verdict := CASE TG_OP WHEN 'INSERT' THEN NEW ELSE OLD END;
    task zeroer._task;
    result bigint;
    plan jsonb;
    suspended text[];
BEGIN
    SELECT * INTO task FROM zeroer._task WHERE task_id = given.task_id FOR KEY SHARE;
    IF NOT FOUND AND TG_OP = 'INSERT' THEN
        PERFORM zeroer._fail('undefined_object', 'the task has just been dropped',
            'zeroer.tasks lists your tasks.');
    ELSIF NOT FOUND THEN
        RETURN NULL;  -- it is being dropped
    END IF;
    result := (zeroer._lock_result(given.task_id)).run_id;
    plan := (SELECT s.plan FROM zeroer._snapshot s WHERE run_id = result);
    UPDATE zeroer._result SET digest = NULL WHERE run_id = result AND digest IS NOT NULL;
    IF TG_OP = 'INSERT' THEN
        IF (plan #> '{id_space,0}')::integer IS DISTINCT FROM task.lineage THEN
            PERFORM zeroer._fail('object_not_in_prerequisite_state',
                format('task %L has no result yet for the tables that it now has', task.name),
                'Start a run with zeroer.run, or wait for the one that is queued.');
        ELSIF NOT plan ? 'right' AND given.left_id >= given.right_id THEN
            PERFORM zeroer._fail('invalid_parameter_value', 'a verdict needs two different records',
                'Give zeroer.decide the ids of two rows.');
        END IF;
        PERFORM zeroer._fail('no_data_found',
            format('task %L has no %s record %L', task.name, zeroer._source_name(side), id),
            'A row that is newer than the result needs zeroer.refresh or zeroer.run first.')
        FROM (VALUES ('l', given.left_id), (zeroer._right_side(plan), given.right_id)) r (side, id)
        WHERE zeroer._ordinal(result, side, id) IS NULL;
        PERFORM zeroer._check_verdict(given, plan);
        UPDATE zeroer._verdict SET id_space = plan -> 'id_space'
        WHERE task_id = given.task_id AND left_id = given.left_id AND right_id = given.right_id;
    END IF;
    given.is_match := (SELECT is_match FROM zeroer._verdict WHERE task_id = given.task_id
                       AND left_id = given.left_id AND right_id = given.right_id);
    IF TG_OP = 'DELETE' AND given.is_match IS NOT NULL THEN
        RETURN NULL;  -- the verdict that replaces this one has its own turn
    END IF;
    suspended := ARRAY(SELECT ids::text FROM zeroer._suspended_verdicts(result));
    PERFORM zeroer._recluster(result, ancestor => result, seeds => zeroer._record_verdict(
        result, given.left_id, given.right_id, given.is_match, false));
    PERFORM zeroer._check_rules_kept(result, given, plan -> 'rules', suspended)
    WHERE TG_OP = 'INSERT';
    RETURN NULL;
END $$;

-- A restore inserts verdicts that have been checked, and that its results already reflect.
CREATE OR REPLACE TRIGGER apply_verdict AFTER INSERT ON zeroer._verdict
FOR EACH ROW WHEN (NEW.id_space IS NULL) EXECUTE FUNCTION zeroer._apply_verdict();

CREATE OR REPLACE TRIGGER withdraw_verdict AFTER DELETE ON zeroer._verdict
FOR EACH ROW EXECUTE FUNCTION zeroer._apply_verdict();

-- An id may be of any type; it is compared in its text form.
CREATE OR REPLACE FUNCTION zeroer.decide(
    task text, left_id anycompatible, right_id anycompatible, is_match boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    judged bigint := zeroer._task_id(task, 'manage');
    ids text[] := ARRAY[zeroer._canonical_text(left_id), zeroer._canonical_text(right_id)];
    earlier boolean;
BEGIN
    IF ids[1] IS NULL OR ids[2] IS NULL THEN
        PERFORM zeroer._fail('null_value_not_allowed', 'a verdict needs two ids',
            'To withdraw a verdict, give its ids and NULL for is_match.');
    ELSIF (zeroer._published_result(task)).right_side = 'l' AND ids[1] > ids[2] COLLATE "C" THEN
        ids := ARRAY[ids[2], ids[1]];
    END IF;
    SELECT v.is_match INTO earlier FROM zeroer._managed_verdict v
    WHERE v.task_id = judged AND v.left_id = ids[1] AND v.right_id = ids[2];
    IF earlier IS NOT DISTINCT FROM is_match THEN
        IF is_match IS NULL THEN
            RAISE NOTICE 'there is no verdict on % and %', quote_literal(ids[1]),
                quote_literal(ids[2]);
        END IF;
        RETURN;
    ELSIF earlier <> is_match THEN
        RAISE NOTICE 'this replaces the opposite verdict on % and %', quote_literal(ids[1]),
            quote_literal(ids[2]);
    END IF;
    -- One statement, so that entities pass from the old verdict to the new without a state between.
    WITH withdrawn AS (
        DELETE FROM zeroer._managed_verdict v
        WHERE v.task_id = judged AND v.left_id = ids[1] AND v.right_id = ids[2]
          AND v.is_match = earlier
        RETURNING true
    )
    INSERT INTO zeroer._managed_verdict (task_id, left_id, right_id, is_match)
    SELECT judged, ids[1], ids[2], $4 FROM (SELECT count(*) FROM withdrawn) after
    WHERE $4 IS NOT NULL
    ON CONFLICT DO NOTHING;  -- a handler would take a subtransaction for each verdict
    IF is_match IS NOT NULL AND NOT FOUND THEN
        PERFORM zeroer._fail('serialization_failure',
            format('somebody else has just decided on %L and %L', ids[1], ids[2]),
            'See zeroer.verdicts, and decide again to replace that verdict.');
    END IF;
END $$;

COMMENT ON FUNCTION zeroer.decide IS
    'Records a person''s verdict on a pair, which outlives runs. NULL withdraws it.';

CREATE OR REPLACE VIEW zeroer.verdicts WITH (security_barrier) AS
SELECT p.task, v.left_id, v.right_id, v.is_match,
       EXISTS (SELECT FROM zeroer._member m
               WHERE m.run_id = p.run_id AND m.record_id = v.left_id AND m.side = 'l' OFFSET 0)
       AND EXISTS (SELECT FROM zeroer._member m
                   WHERE m.run_id = p.run_id AND m.record_id = v.right_id AND m.side = p.right_side
                   OFFSET 0)
       AND NOT EXISTS (SELECT FROM zeroer._amendment a
                       WHERE a.run_id = p.run_id AND a.verdict IS NOT NULL AND a.rule IS NOT NULL
                         AND (a.left_id = v.left_id AND a.right_id = v.right_id
                              OR p.right_side = 'l'
                                 AND a.left_id = v.right_id AND a.right_id = v.left_id)
                       OFFSET 0) AS in_force,
       v.decided_by, v.decided_at, p.task_id
FROM zeroer._visible_result p,
LATERAL (SELECT * FROM zeroer._verdict x WHERE x.task_id = p.task_id OFFSET 0) v;

COMMENT ON VIEW zeroer.verdicts IS 'The verdicts given with zeroer.decide.';
