-- Entities of several records as a person checks them: how firmly each holds together, and its
-- approval. An approval is a yes on just enough of an entity's matches to connect its records.

-- The matches, with a number for each of their records. `is_confirmed` means a yes verdict.
CREATE OR REPLACE FUNCTION zeroer._entity_links(run_id integer, right_side "char")
RETURNS TABLE (entity_id bigint, left_id text, right_id text, one bigint, other bigint,
               log_odds double precision, is_confirmed boolean)
LANGUAGE sql STABLE
BEGIN ATOMIC
    SELECT l.entity_id, m.left_id, m.right_id, 2 * l.ordinal::bigint,
           2 * m.right_ordinal::bigint + ($2 = 'r')::integer, zeroer._log_odds(m.fixed_log_odds),
           CASE WHEN zeroer._probability(zeroer._log_odds(m.fixed_log_odds)) < 1 THEN false
                ELSE EXISTS (SELECT FROM zeroer._visible_amendment a
                             WHERE a.run_id = $1 AND a.left_id = m.left_id
                               AND a.right_id = m.right_id AND a.verdict OFFSET 0) END
    FROM zeroer._visible_member l,
    -- A join's plan could suffer from the statistics of a result that has just been published.
    LATERAL (SELECT * FROM zeroer._visible_match m
             WHERE m.run_id = $1 AND m.left_id = l.record_id OFFSET 0) m
    WHERE l.run_id = $1 AND l.side = 'l';
END;

-- The places of the links that connect two nodes which no earlier links have connected.
CREATE OR REPLACE FUNCTION zeroer._spanning_links(ones bigint[], others bigint[]) RETURNS integer[]
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    nodes bigint[] := ARRAY(SELECT DISTINCT unnest(ones || others) ORDER BY 1);
    parents integer[] := array_fill(0, ARRAY[cardinality(nodes)]);
    sizes integer[] := array_fill(1, ARRAY[cardinality(nodes)]);
    places integer[] := '{}';
    one integer;
    other integer;
BEGIN
    FOR link IN 1 .. coalesce(cardinality(ones), 0) LOOP
        one := width_bucket(ones[link], nodes);
        other := width_bucket(others[link], nodes);
        WHILE parents[one] > 0 LOOP one := parents[one]; END LOOP;
        WHILE parents[other] > 0 LOOP other := parents[other]; END LOOP;
        CONTINUE WHEN one = other;
        places := places || link;
        EXIT WHEN cardinality(places) = cardinality(nodes) - 1;
        IF sizes[one] > sizes[other] THEN
            parents[other] := one;
            sizes[one] := sizes[one] + sizes[other];
        ELSE
            parents[one] := other;
            sizes[other] := sizes[other] + sizes[one];
        END IF;
    END LOOP;
    RETURN places;
END $$;

CREATE OR REPLACE FUNCTION zeroer.groups(task text)
RETURNS TABLE (entity_id bigint, size integer, probability double precision, is_approved boolean)
LANGUAGE plpgsql STABLE
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB' AS $$
DECLARE
    result zeroer._published := zeroer._published_result(task);
BEGIN
    RETURN QUERY
    SELECT e.entity_id, cardinality(places) + 1,
           zeroer._probability(e.log_odds[places[cardinality(places)]]),
           e.is_confirmed[places[cardinality(places)]]
    FROM (SELECT k.entity_id, array_agg(k.log_odds) AS log_odds,
                 array_agg(k.is_confirmed) AS is_confirmed,
                 CASE count(*) WHEN 1 THEN '{1}'
                      ELSE zeroer._spanning_links(array_agg(one), array_agg(other)) END AS places
          FROM (SELECT * FROM zeroer._entity_links(result.run_id::integer, result.right_side) k
                ORDER BY k.entity_id, k.is_confirmed DESC, k.log_odds DESC) k
          GROUP BY k.entity_id) e;
END $$;

COMMENT ON FUNCTION zeroer.groups IS
    'A task''s entities of several records, each with the probability of the weakest match that it '
    'needs, and whether verdicts alone hold it together.';

CREATE OR REPLACE FUNCTION zeroer.approve(
    task text, entity_id bigint, is_approved boolean DEFAULT true) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off SET enable_seqscan = off AS $$
DECLARE
    judged bigint := zeroer._task_id(task, 'manage');
    result zeroer._published := zeroer._published_result(task);
    lefts text[];
    rights text[];
    confirmed boolean[];
    places integer[];
    inserted integer;
BEGIN
    IF is_approved IS NULL THEN
        PERFORM zeroer._fail('null_value_not_allowed', 'is_approved is NULL',
            'Give true to approve the entity, or false to withdraw its approval.');
    ELSIF NOT EXISTS (SELECT FROM zeroer._visible_member m
                      WHERE m.run_id = result.run_id AND m.entity_id = $2) THEN
        PERFORM zeroer._fail('no_data_found', format('task %L has no entity %s', task,
                                                     coalesce(entity_id::text, 'NULL')),
            'zeroer.groups lists its entities of several records.');
    ELSIF NOT is_approved THEN
        DELETE FROM zeroer._managed_verdict v
        WHERE v.task_id = judged AND v.purpose = 'approve' AND v.left_id = ANY (ARRAY(
            SELECT m.record_id FROM zeroer._visible_member m
            WHERE m.run_id = result.run_id AND m.entity_id = $2 AND m.side = 'l'));
        RETURN;
    END IF;
    SELECT array_agg(left_id), array_agg(right_id), array_agg(is_confirmed),
           zeroer._spanning_links(array_agg(one), array_agg(other))
    INTO lefts, rights, confirmed, places
    FROM (SELECT * FROM zeroer._entity_links(result.run_id::integer, result.right_side) k
          WHERE k.entity_id = $2 ORDER BY is_confirmed DESC, log_odds DESC, left_id, right_id) k;
    places := ARRAY(SELECT place FROM unnest(places) place WHERE NOT confirmed[place]);

    INSERT INTO zeroer._managed_verdict (task_id, left_id, right_id, is_match, purpose)
    SELECT judged, CASE WHEN is_reversed THEN other ELSE one END,
           CASE WHEN is_reversed THEN one ELSE other END, true, 'approve'
    FROM unnest(lefts, rights) WITH ORDINALITY link (one, other, place),
    LATERAL (SELECT result.right_side = 'l' AND one > other COLLATE "C") r (is_reversed)
    WHERE place = ANY (places)
    ON CONFLICT DO NOTHING;
    GET DIAGNOSTICS inserted = ROW_COUNT;
    IF inserted < cardinality(places) THEN
        PERFORM zeroer._fail('serialization_failure',
            format('a match of entity %s has a verdict that is new, or not in force', entity_id),
            'See zeroer.verdicts, and approve again.');
    END IF;
END $$;

COMMENT ON FUNCTION zeroer.approve IS
    'Records that an entity''s records belong together, or with false withdraws that approval.';
