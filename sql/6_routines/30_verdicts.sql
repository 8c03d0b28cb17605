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

-- The verdict is already among the task's. `confirmed` is _confirmed_with of its left record,
-- for a caller that has it.
CREATE OR REPLACE FUNCTION zeroer._check_verdict(
    given zeroer._verdict, plan jsonb, confirmed jsonb DEFAULT NULL) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off AS $$
DECLARE
    right_side "char" := zeroer._right_side(plan);
    declared text := CASE right_side WHEN 'r' THEN plan #>> '{options,cardinality}' END;
    refusal text := format('the verdict that %L and %L %s contradicts others: ', given.left_id,
                           given.right_id, CASE WHEN given.is_match THEN 'match' ELSE 'differ' END);
    hint CONSTANT text :=
        'Withdraw one of them first, with zeroer.decide(task, left_id, right_id, NULL).';
    other zeroer._verdict;
BEGIN
    confirmed := coalesce(confirmed, zeroer._confirmed_with(given.task_id, right_side,
                                                            zeroer._node('l', given.left_id)));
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

-- Refuses new verdicts that the result or the task's other verdicts do not allow.
CREATE OR REPLACE FUNCTION zeroer._admit_verdicts(
    task zeroer._task, result bigint, plan jsonb, verdicts zeroer._verdict[]) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    given zeroer._verdict;
    confirmed jsonb := '{}';
BEGIN
    IF (plan #> '{id_space,0}')::integer IS DISTINCT FROM task.lineage THEN
        PERFORM zeroer._fail('object_not_in_prerequisite_state',
            format('task %L has no result yet for the tables that it now has', task.name),
            'Start a run with zeroer.run, or wait for the one that is queued.');
    END IF;
    FOREACH given IN ARRAY verdicts LOOP
        IF NOT plan ? 'right' AND given.left_id >= given.right_id THEN
            PERFORM zeroer._fail('invalid_parameter_value', 'a verdict needs two different records',
                'Give zeroer.decide the ids of two rows.');
        END IF;
        PERFORM zeroer._fail('no_data_found',
            format('task %L has no %s record %L', task.name, zeroer._source_name(side), id),
            'A row that is newer than the result needs zeroer.refresh or zeroer.run first.')
        FROM (VALUES ('l', given.left_id), (zeroer._right_side(plan), given.right_id)) r (side, id)
        WHERE zeroer._ordinal(result, side, id) IS NULL;
        IF NOT confirmed ? zeroer._node('l', given.left_id) THEN
            confirmed := zeroer._confirmed_with(task.task_id, zeroer._right_side(plan),
                                                zeroer._node('l', given.left_id));
        END IF;
        PERFORM zeroer._check_verdict(given, plan, confirmed);
        UPDATE zeroer._verdict SET id_space = plan -> 'id_space'
        WHERE task_id = given.task_id AND left_id = given.left_id AND right_id = given.right_id;
    END LOOP;
END $$;

-- Once for a statement, so that the verdicts of an approval regroup their entity only once.
CREATE OR REPLACE FUNCTION zeroer._apply_verdicts() RETURNS trigger
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    judged bigint;
    verdicts zeroer._verdict[];
    task zeroer._task;
    result bigint;
    plan jsonb;
    suspended text[];
BEGIN
    FOR judged, verdicts IN
        SELECT task_id, array_agg(ROW(c.*)::zeroer._verdict ORDER BY decided_at) FROM changed c
        -- A restore inserts verdicts that have been checked, and that its results already reflect.
        WHERE TG_OP = 'DELETE' OR id_space IS NULL
        GROUP BY task_id ORDER BY task_id
    LOOP
        SELECT * INTO task FROM zeroer._task WHERE task_id = judged FOR KEY SHARE;
        IF NOT FOUND AND TG_OP = 'INSERT' THEN
            PERFORM zeroer._fail('undefined_object', 'the task has just been dropped',
                'zeroer.tasks lists your tasks.');
        END IF;
        CONTINUE WHEN task.task_id IS NULL;  -- it is being dropped
        result := (zeroer._lock_result(judged)).run_id;
        plan := (SELECT s.plan FROM zeroer._snapshot s WHERE run_id = result);
        UPDATE zeroer._result SET digest = NULL WHERE run_id = result AND digest IS NOT NULL;
        IF TG_OP = 'INSERT' THEN
            PERFORM zeroer._admit_verdicts(task, result, plan, verdicts);
        END IF;
        suspended := ARRAY(SELECT ids::text FROM zeroer._suspended_verdicts(result));
        PERFORM zeroer._recluster(result, ancestor => result, seeds => ARRAY(
            SELECT unnest(zeroer._record_verdict(result, given.left_id, given.right_id,
                CASE TG_OP WHEN 'INSERT' THEN given.is_match END, false))
            FROM unnest(verdicts) given
            -- A verdict that replaces a withdrawn one has its own turn.
            WHERE TG_OP = 'INSERT' OR NOT EXISTS (
                SELECT FROM zeroer._verdict v
                WHERE v.task_id = judged AND v.left_id = given.left_id
                  AND v.right_id = given.right_id OFFSET 0)));
        PERFORM zeroer._check_rules_kept(result, given, plan -> 'rules', suspended)
        FROM unnest(verdicts) given WHERE TG_OP = 'INSERT';
    END LOOP;
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER apply_verdicts AFTER INSERT ON zeroer._verdict
REFERENCING NEW TABLE AS changed EXECUTE FUNCTION zeroer._apply_verdicts();

CREATE OR REPLACE TRIGGER withdraw_verdicts AFTER DELETE ON zeroer._verdict
REFERENCING OLD TABLE AS changed EXECUTE FUNCTION zeroer._apply_verdicts();

-- Why a verdict on this pair would be given. The ids are in the order of _verdict.
CREATE OR REPLACE FUNCTION zeroer._purpose_of(task_id bigint, left_id text, right_id text)
RETURNS text LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    asked bigint := zeroer._pair_hash(left_id, right_id, 'r', 0);
BEGIN
    RETURN CASE
        WHEN EXISTS (SELECT FROM zeroer._managed_asked a WHERE a.task_id = $1 AND a.hash = asked)
            THEN 'teach'
        WHEN EXISTS (SELECT FROM zeroer._managed_audit a
                     WHERE a.task_id = $1 AND zeroer._pair_hash($2, $3, 'r', seed) = ANY (drawn))
            THEN 'audit'
        ELSE 'correct' END;
END $$;

-- An id may be of any type; it is compared in its text form.
CREATE OR REPLACE FUNCTION zeroer.decide(
    task text, left_id anycompatible, right_id anycompatible, is_match boolean, purpose text)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    judged bigint := zeroer._task_id(task, 'manage');
    ids text[] := ARRAY[zeroer._canonical_text(left_id), zeroer._canonical_text(right_id)];
    earlier boolean;
BEGIN
    IF ids[1] IS NULL OR ids[2] IS NULL THEN
        PERFORM zeroer._fail('null_value_not_allowed', 'a verdict needs two ids',
            'To withdraw a verdict, give its ids and NULL for is_match.');
    ELSIF purpose NOT IN ('teach', 'audit', 'correct', 'approve') THEN
        PERFORM zeroer._fail('invalid_parameter_value', format('invalid purpose %L', purpose),
            'Give ''teach'', ''audit'', ''correct'' or ''approve'', as in zeroer.verdicts.');
    ELSIF purpose = 'approve' AND NOT is_match THEN
        PERFORM zeroer._fail('invalid_parameter_value', 'an approval cannot say no',
            'Give the purpose ''correct''.');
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
    INSERT INTO zeroer._managed_verdict (task_id, left_id, right_id, is_match, purpose)
    SELECT judged, ids[1], ids[2], $4, coalesce($5, zeroer._purpose_of(judged, ids[1], ids[2]))
    FROM (SELECT count(*) FROM withdrawn) after
    WHERE $4 IS NOT NULL
    ON CONFLICT DO NOTHING;  -- a handler would take a subtransaction for each verdict
    IF is_match IS NOT NULL AND NOT FOUND THEN
        PERFORM zeroer._fail('serialization_failure',
            format('somebody else has just decided on %L and %L', ids[1], ids[2]),
            'See zeroer.verdicts, and decide again to replace that verdict.');
    END IF;
END $$;

COMMENT ON FUNCTION zeroer.decide(text, anycompatible, anycompatible, boolean, text) IS
    'Records a verdict with the purpose that zeroer.verdicts showed, so that a copy teaches alike.';

CREATE OR REPLACE FUNCTION zeroer.decide(
    task text, left_id anycompatible, right_id anycompatible, is_match boolean) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
BEGIN
    PERFORM zeroer.decide(task, left_id, right_id, is_match, NULL);
END $$;

COMMENT ON FUNCTION zeroer.decide(text, anycompatible, anycompatible, boolean) IS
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
       v.decided_by, v.decided_at, p.task_id, v.purpose
FROM zeroer._visible_result p,
LATERAL (SELECT * FROM zeroer._verdict x WHERE x.task_id = p.task_id OFFSET 0) v;

COMMENT ON VIEW zeroer.verdicts IS 'The verdicts given with zeroer.decide and zeroer.approve.';
