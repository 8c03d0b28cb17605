-- Asking for the verdicts that teach most, and learning from them.

-- The engine chooses its questions with each full run: the left ordinal above the right.
CREATE OR REPLACE VIEW zeroer._prepared_questions WITH (security_barrier) AS
SELECT p.run_id::bigint, (SELECT questions FROM zeroer._result r WHERE r.run_id = p.run_id)
FROM zeroer._visible_result p;

CREATE OR REPLACE VIEW zeroer._managed_asked WITH (security_barrier) AS
SELECT * FROM zeroer._asked
WHERE (SELECT zeroer._id_set(zeroer._managed_task_ids()))[task_id::integer] IS NOT NULL
  AND task_id = ANY ((SELECT zeroer._managed_task_ids())::bigint[])
WITH CHECK OPTION;

-- Only answers to questions show where the cut belongs, so the engine has to know which they are.
CREATE OR REPLACE FUNCTION zeroer._note_asked(result zeroer._published, asked zeroer.review[])
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
BEGIN
    IF current_setting('transaction_read_only')::boolean THEN
        RAISE NOTICE 'answers to these questions teach less, since this transaction is read-only';
    ELSIF EXISTS (SELECT FROM zeroer._managed_task t WHERE t.task_id = result.task_id) THEN
        INSERT INTO zeroer._managed_asked (task_id, hash)
        SELECT result.task_id, zeroer._pair_hash(q.left_id, q.right_id, result.right_side, 0)
        FROM unnest(asked) q
        EXCEPT
        SELECT a.task_id, a.hash FROM zeroer._managed_asked a WHERE a.task_id = result.task_id;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION zeroer._question(
    result zeroer._published, left_id text, right_id text, fixed_log_odds bigint)
RETURNS zeroer.review LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_nestloop = on
SET enable_seqscan = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    asked zeroer.review;
BEGIN
    asked.task := result.task;
    asked.task_id := result.task_id;
    asked.left_id := left_id;
    asked.right_id := right_id;
    asked.log_odds := zeroer._log_odds(fixed_log_odds);
    asked.probability := zeroer._probability(asked.log_odds);
    SELECT zeroer._as_object(result.plan -> 'left', fields) INTO asked.left_record
    FROM zeroer._readable_record c
    WHERE c.run_id = result.run_id AND c.side = 'l' AND c.record_id = left_id;
    SELECT zeroer._as_object(result.plan -> zeroer._source_name(result.right_side), fields)
    INTO asked.right_record FROM zeroer._readable_record c
    WHERE c.run_id = result.run_id AND c.side = result.right_side AND c.record_id = right_id;
    RETURN asked;
END $$;

-- Whether the two records are in one entity, each by a yes, as those of an approved entity are.
CREATE OR REPLACE FUNCTION zeroer._is_implied(result zeroer._published, left_id text, right_id text)
RETURNS boolean LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
BEGIN
    RETURN (
        SELECT count(DISTINCT m.entity_id) = 1 AND count(*) = 2
        FROM (VALUES ('l', $2), (result.right_side, $3)) r (side, id),
        LATERAL (SELECT entity_id FROM zeroer._visible_member m
                 WHERE m.run_id = result.run_id AND m.side = r.side AND m.record_id = r.id
                 OFFSET 0) m
        WHERE r.side = 'l' AND EXISTS (
                  SELECT FROM zeroer._visible_amendment a
                  WHERE a.run_id = result.run_id AND a.left_id = r.id AND verdict OFFSET 0)
           OR r.side = result.right_side AND EXISTS (
                  SELECT FROM zeroer._visible_amendment a
                  WHERE a.run_id = result.run_id AND a.right_id = r.id AND verdict OFFSET 0));
END $$;

-- After the prepared questions come the most uncertain pairs.
CREATE OR REPLACE FUNCTION zeroer._teaching_questions(result zeroer._published, n integer)
RETURNS SETOF zeroer.review LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    passed bigint[] := ARRAY(SELECT hash FROM zeroer._judged_hashes(result, 0));
    has_approvals boolean := EXISTS (
        SELECT FROM zeroer.verdicts v WHERE v.task_id = result.task_id AND v.purpose = 'approve');
    ordinals bigint;
    pair record;
BEGIN
    FOR ordinals IN
        SELECT unnest(questions) FROM zeroer._prepared_questions q WHERE q.run_id = result.run_id
    LOOP
        EXIT WHEN n = 0;
        SELECT l.record_id AS left_id, r.record_id AS right_id,
               zeroer._pair_hash(l.record_id, r.record_id, result.right_side, 0) AS hash,
               (SELECT zeroer._fixed_point_of(p) FROM unnest(l.pairs) p
                WHERE zeroer._right_of(p) = r.ordinal) AS fixed_log_odds
        INTO pair FROM zeroer._visible_member l, zeroer._visible_member r
        WHERE l.run_id = result.run_id AND l.side = 'l' AND l.ordinal = ordinals >> 32
          AND r.run_id = result.run_id AND r.side = result.right_side
          AND r.ordinal = ordinals & 4294967295;
        CONTINUE WHEN pair.fixed_log_odds IS NULL OR pair.hash = ANY (passed);
        CONTINUE WHEN has_approvals AND zeroer._is_implied(result, pair.left_id, pair.right_id);
        RETURN NEXT zeroer._question(result, pair.left_id, pair.right_id, pair.fixed_log_odds);
        passed := passed || pair.hash;
        n := n - 1;
    END LOOP;
    RETURN QUERY
    SELECT * FROM zeroer.review v
    WHERE v.task_id = result.task_id
      AND zeroer._pair_hash(v.left_id, v.right_id, result.right_side, 0) <> ALL (passed)
      AND NOT (has_approvals AND zeroer._is_implied(result, v.left_id, v.right_id))
    LIMIT n;
END $$;

CREATE OR REPLACE FUNCTION zeroer.questions(
    task text, n integer DEFAULT 10, purpose text DEFAULT 'teach')
RETURNS SETOF zeroer.review LANGUAGE plpgsql ROWS 10 SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    result zeroer._published := zeroer._published_result(task);
    asked zeroer.review[];
BEGIN
    IF (n >= 0) IS NOT TRUE THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            format('invalid number of questions %L', n), 'Ask for some, such as 10.');
    ELSIF purpose = 'teach' THEN
        asked := ARRAY(SELECT q FROM zeroer._teaching_questions(result, n) q);
        PERFORM zeroer._note_asked(result, asked);
        RETURN QUERY SELECT * FROM unnest(asked);
    ELSIF purpose = 'audit' THEN
        PERFORM zeroer._task_id(task, 'manage');
        PERFORM zeroer._fail('read_only_sql_transaction',
            'an audit notes the pairs that it draws, and this transaction is read-only',
            'Draw them on the primary, in a transaction that may write.')
        WHERE current_setting('transaction_read_only')::boolean;
        RETURN QUERY SELECT * FROM zeroer._audit_questions(result, n);
    ELSE
        PERFORM zeroer._fail('invalid_parameter_value', format('invalid purpose %L', purpose),
            'Give ''teach'' for zeroer.learn, or ''audit'' for zeroer.quality.');
    END IF;
END $$;

COMMENT ON FUNCTION zeroer.questions IS
    'Pairs to answer with zeroer.decide: those that teach most, or for an audit random matches.';

CREATE OR REPLACE FUNCTION zeroer.learn(
    INOUT task text, OUT run_id bigint, OUT status text, OUT matches bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    declared zeroer._task := zeroer._lock_task(zeroer._task_id(task, 'manage'));
    result zeroer._published := zeroer._published_result(task);
    execution text := zeroer._choose_execution(declared.options);
BEGIN
    PERFORM zeroer._check_can_learn(result.has_model, result.plan);
    -- An inline run would replace those that wait for a worker, whose rows are newer than its own.
    IF EXISTS (SELECT FROM zeroer._managed_run r WHERE r.task_id = declared.task_id
               AND r.status IN ('queued', 'running') AND r.kind <> 'learn') THEN
        execution := 'worker';
    END IF;
    INSERT INTO zeroer._managed_run AS r (task_id, execution, kind, options)
    VALUES (declared.task_id, execution, 'learn', declared.options)
    RETURNING r.run_id INTO run_id;
    INSERT INTO zeroer._new_snapshot (run_id, plan) VALUES (run_id, result.plan);
    PERFORM zeroer._dispatch(declared.task_id, run_id, execution, result.plan);
    SELECT r.status, r.matches INTO status, matches
    FROM zeroer.runs r WHERE r.run_id = learn.run_id;
END $$;

COMMENT ON FUNCTION zeroer.learn IS
    'Fits a task again to its verdicts, on the rows that it has stored, and replaces its result.';
