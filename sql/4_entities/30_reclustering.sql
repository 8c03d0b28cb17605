-- Bringing part of a result's matches and entities in line with its verdicts and rules.

-- Gives a candidate other log-odds, and keeps the matches in step. With NULL, a pair that was never
-- scored is forgotten.
CREATE OR REPLACE FUNCTION zeroer._amend(
    run_id bigint, left_id text, right_id text, base double precision, log_odds double precision,
    is_required boolean)
RETURNS void LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    one integer := zeroer._ordinal(run_id, 'l', left_id);
    other integer := zeroer._ordinal(run_id, zeroer._right_side_of(run_id), right_id);
    fixed integer := zeroer._fixed_point(log_odds);
BEGIN
    IF log_odds IS NULL THEN
        DELETE FROM zeroer._amendment a WHERE a.run_id = $1 AND a.left_id = $2 AND a.right_id = $3;
        PERFORM zeroer._remove_pairs(run_id, ARRAY[one], ARRAY[other]);
    ELSE
        INSERT INTO zeroer._amendment (run_id, left_id, right_id, base, log_odds, is_required)
        VALUES ($1, $2, $3, $4, $5, $6)
        ON CONFLICT ON CONSTRAINT _amendment_pkey DO UPDATE
            SET base = $4, log_odds = $5, is_required = $6;
        PERFORM zeroer._put_pairs(run_id, ARRAY[one], ARRAY[zeroer._pair(other, fixed)], '{NULL}');
    END IF;
    DELETE FROM zeroer._match m WHERE m.run_id = $1 AND m.left_id = $2 AND right_ordinal = other;
    INSERT INTO zeroer._match SELECT $1, other, fixed, $2, $3, nullif($6, false)
    WHERE zeroer._is_match(log_odds, zeroer._cut_of($1));
END $$;

-- Joins nodes along the links, in the order given, but never two that a rule keeps apart, nor two
-- that a verdict does unless the link is required. `group_values` is NULL without rules. Returns a
-- label for each node, and the values of each label.
CREATE OR REPLACE FUNCTION zeroer._join_nodes(
    node_count integer, lefts integer[], rights integer[], statuses text[], verdicts boolean[],
    required boolean[], INOUT group_values jsonb[], OUT labels integer[])
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    next_member integer[] := ARRAY(SELECT generate_series(1, node_count));  -- each group is a ring
    sizes integer[] := array_fill(1, ARRAY[node_count]);
    cannot_link jsonb := (
        SELECT jsonb_object_agg(one, others)
        FROM (SELECT one, array_agg(other) AS others
              FROM unnest(lefts || rights, rights || lefts, verdicts || verdicts)
                  l (one, other, yes)
              WHERE NOT yes GROUP BY one) by_node);
    small integer;
    large integer;
    member integer;
BEGIN
    labels := next_member;
    <<links>>
    FOR link IN 1 .. cardinality(lefts) LOOP
        small := labels[lefts[link]];
        large := labels[rights[link]];
        CONTINUE WHEN small = large OR NOT zeroer._is_link(statuses[link]);
        IF sizes[small] > sizes[large] THEN
            small := large;
            large := labels[lefts[link]];
        END IF;
        IF group_values IS NOT NULL THEN
            CONTINUE WHEN zeroer._broken_rule(group_values[small], group_values[large]) IS NOT NULL;
        END IF;
        member := small;
        FOR step IN 1 .. sizes[small] LOOP
            EXIT WHEN required[link];
            FOR place IN 0 .. coalesce(jsonb_array_length(cannot_link -> member::text), 0) - 1 LOOP
                CONTINUE links WHEN labels[(cannot_link -> member::text -> place)::integer] = large;
            END LOOP;
            member := next_member[member];
        END LOOP;
        FOR step IN 1 .. sizes[small] LOOP
            labels[member] := large;
            member := next_member[member];
        END LOOP;
        member := next_member[small];
        next_member[small] := next_member[large];
        next_member[large] := member;
        sizes[large] := sizes[large] + sizes[small];
        IF group_values IS NOT NULL THEN
            group_values[large] := group_values[large] || group_values[small];
        END IF;
    END LOOP;
END $$;

-- The entities of the seeds, and those that would be joined to them but for verdicts and rules.
CREATE OR REPLACE FUNCTION zeroer._entities_around(run_id bigint, right_side "char", seeds text[])
RETURNS bigint[] LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    WITH RECURSIVE reached (entity_id) AS (
        SELECT unnest(zeroer._entity_ids($1, ARRAY(SELECT DISTINCT unnest(seeds) ORDER BY 1)))
        UNION
        SELECT zeroer._entity_id($1, other.side, other.record_id)
        FROM reached, zeroer._cut_of($1) cut,
        LATERAL (SELECT side, record_id FROM zeroer._member m
                 WHERE m.run_id = $1 AND m.entity_id = reached.entity_id AND reached.entity_id > 0
                   AND EXISTS (SELECT FROM zeroer._amendment a
                               WHERE a.run_id = $1 AND (zeroer._is_match(base, cut) OR verdict))
                 OFFSET 0) member,
        LATERAL (SELECT right_side, right_id FROM zeroer._amendment a
                 WHERE member.side = 'l' AND a.run_id = $1 AND left_id = member.record_id
                   AND (zeroer._is_match(base, cut) OR verdict)
                 UNION ALL
                 SELECT 'l', left_id FROM zeroer._amendment a
                 WHERE member.side = right_side AND a.run_id = $1 AND right_id = member.record_id
                   AND (zeroer._is_match(base, cut) OR verdict)
                 OFFSET 0) other (side, record_id)
    )
    SELECT ARRAY(SELECT entity_id FROM reached WHERE entity_id > 0)
$$;

-- Works out the matches and entities around the seeds afresh. The links that same_if_equal requires
-- come first, then verdicts and then the likeliest matches, so a "no" or a rule costs an entity its
-- weakest links. Entities inherit their ids from those of run `ancestor`.
CREATE OR REPLACE FUNCTION zeroer._recluster(run_id bigint, seeds text[], ancestor bigint)
RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '64MB'
SET plan_cache_mode = force_custom_plan SET enable_seqscan = off AS $$
DECLARE
    plan jsonb := (SELECT s.plan FROM zeroer._snapshot s WHERE s.run_id = $1);
    rules jsonb := plan -> 'rules';
    right_side "char" := zeroer._right_side(plan);
    declared text := CASE right_side WHEN 'r' THEN plan #>> '{options,cardinality}' END;
    cut double precision := zeroer._cut(plan);
    result record;
    entities bigint[] := zeroer._entities_around(run_id, right_side, seeds);
    nodes text[];
    places jsonb;
    -- One element for each pair:
    lefts integer[];
    rights integer[];
    bases double precision[];
    present double precision[];
    wanted double precision[];
    statuses text[];
    verdicts boolean[];
    required boolean[];
    broken_rules integer[];
    -- One for each node:
    node_values text[];
    group_values jsonb[];
    is_taken boolean[];
    is_matched boolean[];
    labels integer[];
    former_ids bigint[];
BEGIN
    IF cardinality(seeds) = 0 THEN
        RETURN;
    END IF;
    SELECT r.cardinality AS inferred, coalesce(widened_cardinality, r.cardinality) AS shown,
           status_log_odds
    INTO result FROM zeroer._result r WHERE r.run_id = $1;
    -- Searches in the order of an index find its pages in the processor's cache.
    SELECT coalesce(array_agg(node), '{}'), array_agg(entity_id) INTO nodes, former_ids
    FROM (SELECT node, entity_id
          FROM (SELECT DISTINCT unnest(seeds || zeroer._nodes_of($1, entities)) COLLATE "C"
                ORDER BY 1) n (node),
          LATERAL (SELECT side, ordinal, entity_id FROM zeroer._member m
                   WHERE m.run_id = $1 AND side = zeroer._side_of(node)
                     AND record_id = zeroer._id_of(node) OFFSET 0) m
          ORDER BY side, ordinal) present;
    IF ancestor IS DISTINCT FROM run_id THEN
        former_ids := zeroer._entity_ids(ancestor, nodes);
    END IF;
    places := (SELECT jsonb_object_agg(node, place)
               FROM unnest(nodes) WITH ORDINALITY n (node, place));

    SELECT coalesce(array_agg(place), '{}'), array_agg(other), array_agg(base), array_agg(log_odds),
           array_agg(zeroer._status(verdict, is_required, base, cut)), array_agg(verdict),
           array_agg(is_required)
    INTO lefts, rights, bases, present, statuses, verdicts, required
    FROM (SELECT place, other, pair.*
          FROM unnest(nodes) WITH ORDINALITY n (node, place),
          LATERAL (SELECT DISTINCT ON (right_id) *
                   FROM (SELECT right_id, base, log_odds, verdict, is_required, true
                         FROM zeroer._amendment a
                         WHERE a.run_id = $1 AND left_id = zeroer._id_of(node)
                         UNION ALL
                         SELECT right_id, zeroer._log_odds(fixed_log_odds),
                                zeroer._log_odds(fixed_log_odds), NULL, is_required IS TRUE, false
                         FROM zeroer._match m
                         WHERE m.run_id = $1 AND left_id = zeroer._id_of(node)
                   ) known (right_id, base, log_odds, verdict, is_required, is_amendment)
                   ORDER BY right_id, is_amendment DESC) pair,
          LATERAL (SELECT (places -> zeroer._node(right_side, right_id))::integer AS other) o
          WHERE zeroer._side_of(node) = 'l' AND other IS NOT NULL
          ORDER BY is_required DESC, is_required AND verdict IS FALSE, verdict IS NULL, base DESC,
                   place, other) strongest_first;

    IF rules IS NOT NULL AND cardinality(lefts) > 0 THEN
        SELECT array_agg(own::text), array_agg(zeroer._group_values(rules, own))
        INTO node_values, group_values
        FROM (SELECT zeroer._rule_values(
                         rules, zeroer._fields($1, zeroer._side_of(node), zeroer._id_of(node)))
              FROM unnest(nodes) node OFFSET 0) n (own);
        SELECT r.statuses, r.broken_rules INTO statuses, broken_rules
        FROM zeroer._rule_out_links(rules, node_values, group_values, lefts, rights, required,
                                    result.inferred, declared, statuses) r;
    END IF;

    is_taken := array_fill(false, ARRAY[cardinality(nodes)]);
    is_matched := is_taken;
    FOR pair IN 1 .. cardinality(lefts) LOOP
        CONTINUE WHEN required[pair] OR NOT zeroer._is_link(statuses[pair]);
        IF verdicts[pair] THEN
            is_taken[lefts[pair]] := zeroer._is_exclusive(result.inferred, 'l');
            is_taken[rights[pair]] := zeroer._is_exclusive(result.inferred, 'r');
        ELSIF is_taken[lefts[pair]] OR is_taken[rights[pair]] THEN
            statuses[pair] := 'forbidden';
        ELSIF is_matched[lefts[pair]] OR is_matched[rights[pair]] THEN
            -- Rivals never met in the engine if a verdict hid one when the other was scored.
            statuses[pair] := 'beaten';
            bases[pair] := zeroer._status_log_odds(result.status_log_odds, 'beaten');
        ELSE
            is_matched[lefts[pair]] := zeroer._is_exclusive(declared, 'l');
            is_matched[rights[pair]] := zeroer._is_exclusive(declared, 'r');
        END IF;
    END LOOP;
    SELECT j.group_values, j.labels INTO group_values, labels
    FROM zeroer._join_nodes(cardinality(nodes), lefts, rights, statuses, verdicts, required,
                            group_values) j;
    FOR pair IN 1 .. cardinality(lefts) LOOP
        IF zeroer._is_link(statuses[pair]) AND labels[lefts[pair]] <> labels[rights[pair]] THEN
            statuses[pair] := 'forbidden';
            broken_rules[pair] := zeroer._broken_rule(group_values[labels[lefts[pair]]],
                                                      group_values[labels[rights[pair]]]);
        END IF;
        IF NOT verdicts[pair] AND labels[lefts[pair]] <> labels[rights[pair]] THEN
            statuses[pair] := 'rejected';
            broken_rules[pair] := NULL;
        ELSIF rules IS NOT NULL AND broken_rules[pair] IS NULL
            AND (NOT verdicts[pair] OR verdicts[pair] AND statuses[pair] = 'forbidden')
        THEN  -- only required links can have kept this verdict from holding
            broken_rules[pair] := zeroer._shared_rule(rules, node_values[lefts[pair]]::text[],
                                                      node_values[rights[pair]]::text[]);
        END IF;
        wanted[pair] := coalesce(zeroer._status_log_odds(result.status_log_odds, statuses[pair]),
                                 bases[pair]);
        IF wanted[pair] IS DISTINCT FROM present[pair] THEN
            PERFORM zeroer._amend(
                run_id, zeroer._id_of(nodes[lefts[pair]]), zeroer._id_of(nodes[rights[pair]]),
                bases[pair], wanted[pair], required[pair]);
        END IF;
    END LOOP;
    IF rules IS NOT NULL THEN
        PERFORM zeroer._note_broken_rules(run_id, nodes, lefts, rights, broken_rules);
    END IF;
    IF zeroer._exceeds(result.shown, lefts, rights, wanted, cut) OR result.shown <> result.inferred
        AND zeroer._exceeds(result.inferred, lefts, rights, present, cut)
    THEN
        PERFORM zeroer._widen_cardinality(run_id);
    END IF;

    PERFORM zeroer._number_entities(run_id, entities, nodes, labels, former_ids);
END $$;
