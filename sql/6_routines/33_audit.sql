-- Estimating precision from verdicts on a random sample of the matches. An audit keeps the set of
-- matches that it samples, so it can tell how far they have changed since.

CREATE OR REPLACE VIEW zeroer._managed_audit WITH (security_barrier) AS
SELECT * FROM zeroer._audit
WHERE (SELECT zeroer._id_set(zeroer._managed_task_ids()))[task_id::integer] IS NOT NULL
  AND task_id = ANY ((SELECT zeroer._managed_task_ids())::bigint[])
WITH CHECK OPTION;

CREATE OR REPLACE VIEW zeroer._visible_audit WITH (security_barrier) AS
SELECT t.task_id, last_run_id, seed, population, drawn
FROM zeroer._visible_task t,
LATERAL (SELECT * FROM zeroer._audit x WHERE x.task_id = t.task_id OFFSET 0) a;

CREATE OR REPLACE FUNCTION zeroer._judged_hashes(result zeroer._published, seed bigint)
RETURNS TABLE (hash bigint, is_match boolean) LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT zeroer._pair_hash(v.left_id, v.right_id, (result).right_side, seed), v.is_match
    FROM zeroer.verdicts v WHERE v.task_id = (result).task_id;
END;

CREATE OR REPLACE FUNCTION zeroer._unjudged_matches(result zeroer._published, seed bigint)
RETURNS TABLE (hash bigint, left_id text, right_id text, fixed_log_odds integer)
LANGUAGE sql STABLE ROWS 100000
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
    SELECT hash, m.left_id, m.right_id, m.fixed_log_odds
    FROM zeroer._visible_match m,
         zeroer._pair_hash(m.left_id, m.right_id, result.right_side, seed) hash
    WHERE m.run_id = result.run_id
      AND hash NOT IN (SELECT j.hash FROM zeroer._judged_hashes(result, seed) j)
$$;

-- Among the pairs without a verdict: the audit's that still match, those that do not, and the
-- matches that it does not know.
CREATE OR REPLACE FUNCTION zeroer._audit_overlap(
    result zeroer._published, audit zeroer._visible_audit,
    OUT kept bigint, OUT removed bigint, OUT added bigint)
LANGUAGE sql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB'
SET enable_mergejoin = off AS $$
    SELECT count(*) FILTER (WHERE m.hash = p.hash), count(*) FILTER (WHERE m.hash IS NULL),
           count(*) FILTER (WHERE p.hash IS NULL)
    FROM zeroer._unjudged_matches(result, audit.seed) m
    FULL JOIN (SELECT hash FROM unnest(audit.population) hash
               WHERE hash NOT IN (SELECT j.hash FROM zeroer._judged_hashes(result, audit.seed) j)) p
        ON p.hash = m.hash
$$;

-- The task's audit. It begins anew if runs have changed more than a few of the matches.
CREATE OR REPLACE FUNCTION zeroer._current_audit(result zeroer._published)
RETURNS zeroer._visible_audit LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tolerated_share CONSTANT double precision := 0.02;
    last_run bigint := greatest(result.run_id, result.refreshed_run_id);
    new_seed bigint := floor(random() * 2 ^ 52);
    audit zeroer._visible_audit;
BEGIN
    SELECT * INTO audit FROM zeroer._managed_audit a WHERE a.task_id = result.task_id FOR UPDATE;
    IF audit.last_run_id = last_run OR FOUND AND (
        SELECT added + removed <= tolerated_share * kept FROM zeroer._audit_overlap(result, audit))
    THEN
        RETURN audit;
    END IF;
    DELETE FROM zeroer._managed_audit a WHERE a.task_id = audit.task_id;
    INSERT INTO zeroer._managed_audit (task_id, last_run_id, seed, population)
    VALUES (result.task_id, last_run, new_seed,
            ARRAY(SELECT hash FROM zeroer._unjudged_matches(result, new_seed)))
    ON CONFLICT DO NOTHING;
    SELECT * INTO audit FROM zeroer._managed_audit a WHERE a.task_id = result.task_id;
    RETURN audit;
END $$;

-- The lowest hashes come first, so a pair that was drawn comes again until it has its answer.
CREATE OR REPLACE FUNCTION zeroer._audit_questions(result zeroer._published, n integer)
RETURNS SETOF zeroer.review LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB'
SET enable_nestloop = off AS $$
DECLARE
    audit zeroer._visible_audit := zeroer._current_audit(result);
    hashes bigint[] := '{}';
    pair record;
BEGIN
    FOR pair IN
        SELECT m.* FROM zeroer._unjudged_matches(result, audit.seed) m
        JOIN (SELECT unnest(audit.population)) p (hash) USING (hash)
        ORDER BY m.hash LIMIT n
    LOOP
        hashes := hashes || pair.hash;
        RETURN NEXT zeroer._question(result, pair.left_id, pair.right_id, pair.fixed_log_odds);
    END LOOP;
    UPDATE zeroer._managed_audit a SET drawn = ARRAY(SELECT DISTINCT unnest(a.drawn || hashes))
    WHERE a.task_id = result.task_id AND NOT a.drawn @> hashes;
END $$;

-- A 95% interval for the share of true pairs among the `rest`, from a sample beside them. It is
-- Wilson's with a continuity correction, widened because the rest are a sample too.
CREATE OR REPLACE FUNCTION zeroer._share_interval(
    correct bigint, answered bigint, rest bigint,
    OUT lower double precision, OUT upper double precision)
LANGUAGE sql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT min(bound), max(bound)
    FROM (SELECT 1 / (1 / answered::float8 + 1 / greatest(rest, 1)::float8), 1.96::float8) c (n, z),
         unnest('{-1,1}'::integer[]) way,
    LATERAL (SELECT least(greatest(correct::float8 / answered + way / (2 * n), 0), 1)) s (p),
    LATERAL (SELECT least(greatest(
        (p + z ^ 2 / (2 * n) + way * z * sqrt(p * (1 - p) / n + (z / (2 * n)) ^ 2))
        / (1 + z ^ 2 / n), 0), 1)) b (bound)
$$;

CREATE OR REPLACE FUNCTION zeroer.quality(
    task text, OUT "precision" double precision, OUT lower double precision,
    OUT upper double precision, OUT answered bigint, OUT matches bigint, OUT note text)
LANGUAGE plpgsql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
DECLARE
    result zeroer._published := zeroer._published_result(task);
    audit zeroer._visible_audit;
    correct bigint;
    overlap record;
    share record;
    rest bigint;
    confirmed bigint;
    of_recall CONSTANT text :=
        'Recall is unknown, since a sample of the matches shows no pair that was missed.';
BEGIN
    SELECT * INTO audit FROM zeroer._visible_audit a WHERE a.task_id = result.task_id;
    matches := (SELECT count(*) FROM zeroer._visible_match m WHERE m.run_id = result.run_id);
    SELECT count(*), count(*) FILTER (WHERE is_match) INTO answered, correct
    FROM zeroer._judged_hashes(result, audit.seed) WHERE hash = ANY (audit.drawn);
    IF matches = 0 THEN
        note := 'The task has no matches. ' || of_recall;
        RETURN;
    ELSIF answered = 0 THEN
        note := format('No pair of an audit has an answer yet. Draw some with zeroer.questions(%L, '
                       '50, purpose => ''audit''), and answer them with zeroer.decide. ', task)
                || of_recall;
        RETURN;
    END IF;

    -- The sample speaks for the rest of its population. At worst, the pairs that have left the
    -- matches were all true and those that have come are all false; at best, the reverse.
    overlap := zeroer._audit_overlap(result, audit);
    rest := overlap.kept + overlap.removed;
    confirmed := matches - overlap.kept - overlap.added;
    share := zeroer._share_interval(correct, answered, rest);
    lower := (confirmed + greatest(floor(share.lower * rest) - overlap.removed, 0)) / matches;
    upper := (confirmed + least(ceil(share.upper * rest), overlap.kept) + overlap.added) / matches;
    "precision" := least(greatest(
        (confirmed + (matches - confirmed) * correct::float8 / answered) / matches, lower), upper);
    note := concat_ws(' ',
        format('Of %s matches drawn at random, %s were right. The interval has a confidence of '
               '95%%, and counts a match that has a verdict as right.', answered, correct),
        CASE WHEN overlap.added + overlap.removed > 0 THEN format(
            'It is wider because %s matches have come and %s have gone since the audit began.',
            overlap.added, overlap.removed) END,
        of_recall);
END $$;

COMMENT ON FUNCTION zeroer.quality IS
    'Estimates the precision of a task''s matches, with a 95% interval, from the answers of an audit.';
