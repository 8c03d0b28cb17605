-- Merging the duplicates of a table, or showing what that would do.

-- The entities of several records, and why each is not safe to merge if it is not.
CREATE OR REPLACE FUNCTION zeroer._entities_to_merge(
    result zeroer._published, bound double precision, entity_ids bigint[])
RETURNS TABLE (entity_id bigint, record_ids text[], probability double precision, reason text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_nestloop = off AS $$
    WITH member AS MATERIALIZED (
        SELECT entity_id, record_id FROM zeroer.entities
        WHERE task_id = result.task_id
          AND (entity_ids IS NULL OR entity_id IN (SELECT unnest(entity_ids)))
    ), entity AS (
        SELECT entity_id, array_agg(record_id ORDER BY length(record_id), record_id) AS record_ids
        FROM member GROUP BY entity_id HAVING count(*) > 1 OR entity_ids IS NOT NULL
    ), disputed AS (
        SELECT l.entity_id,
               min(format('a verdict says that rows %s and %s differ', left_id, right_id))
                   AS reason
        FROM zeroer._managed_verdict JOIN member l ON l.record_id = left_id
        JOIN member r ON r.record_id = right_id AND r.entity_id = l.entity_id
        WHERE task_id = result.task_id AND NOT is_match GROUP BY 1
    )
    SELECT entity_id, record_ids, g.probability, CASE
        WHEN record_ids IS NULL THEN 'there is no such entity'
        WHEN cardinality(record_ids) = 1 THEN 'it has only one row'
        WHEN disputed.reason IS NOT NULL THEN disputed.reason
        WHEN g.probability <= bound AND NOT is_approved
        THEN format('it rests on a match of probability %s, which is not above %s',
                    trunc(g.probability::numeric, 3), bound) END
    FROM entity
    FULL JOIN (SELECT DISTINCT unnest(entity_ids) AS entity_id) named USING (entity_id)
    LEFT JOIN zeroer.groups(result.task) g USING (entity_id) LEFT JOIN disputed USING (entity_id)
    WHERE entity_id IS NOT NULL
$$;

-- Locks the tables, so that no foreign key is added meanwhile, and no row where none checks it.
CREATE OR REPLACE FUNCTION zeroer._lock_references(
    source regclass, key text[], named jsonb, path text) RETURNS void
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    reference zeroer._reference;
BEGIN
    EXECUTE format('LOCK TABLE %s IN ROW EXCLUSIVE MODE', source);
    FOREACH reference IN ARRAY zeroer._references_to(source, key, named, path) LOOP
        IF NOT reference.is_constraint THEN
            EXECUTE format('LOCK TABLE %s IN SHARE ROW EXCLUSIVE MODE', reference.relation);
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer._merge_entities(
    task text, apply boolean, bound double precision, entity_ids bigint[], order_by text,
    named jsonb, allow_low_trust boolean, max_entities integer, path text)
RETURNS TABLE (entity_id bigint, action text, reason text, probability double precision,
               survivor_id text, record_ids text[], changes jsonb, repointed jsonb, merge_id bigint)
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '32MB'
SET plan_cache_mode = force_generic_plan AS $$
#variable_conflict use_column
DECLARE
    safe_probability CONSTANT double precision := 0.9;
    wanted bigint := zeroer._task_id(task, 'own');
    declared zeroer._task;
    result zeroer._published;
    source regclass;
    key text[];
    refs zeroer._reference[];
    refusal record;
    entities jsonb;
    safe bigint[];
    members zeroer._merge_row[];
    reasons jsonb;
    counts jsonb;
    merged record;
    made bigint;
BEGIN
    IF NOT bound BETWEEN 0 AND 1 THEN
        PERFORM zeroer._fail('invalid_parameter_value', format('invalid min_probability %s', bound),
            'Give a number from 0 to 1. With 1, only verdicts count.');
    ELSIF max_entities < 1 THEN
        PERFORM zeroer._fail('invalid_parameter_value',
            format('invalid max_entities %s', max_entities), 'Give 1 or more, or NULL for all.');
    END IF;
    PERFORM zeroer._begin_merging(wanted) WHERE apply;
    declared := (SELECT zeroer._as_task(t) FROM zeroer._managed_task t WHERE task_id = wanted);
    result := zeroer._published_result(task);
    source := zeroer._source(declared, 'l');
    key := zeroer._strings(result.plan #> '{left,key}');
    PERFORM zeroer._check_mergeable(declared, result, source);
    PERFORM zeroer._lock_references(source, key, named, path)
    WHERE apply AND has_table_privilege(source, 'DELETE');
    refs := zeroer._references_to(source, key, named, path);
    PERFORM zeroer._fail('insufficient_privilege', format('permission denied for %s', relation),
        format('A merge reads all its columns. Ask for GRANT SELECT ON %s TO %I.', relation,
               current_user))
    FROM (SELECT source UNION ALL SELECT relation FROM unnest(refs)) read (relation)
    WHERE NOT has_table_privilege(relation, 'SELECT');
    FOR refusal IN SELECT * FROM zeroer._merge_refusals(result, source, refs, allow_low_trust) LOOP
        PERFORM zeroer._fail(refusal.code, refusal.message, refusal.hint) WHERE apply;
        RAISE WARNING 'the merge would be refused: %', refusal.message USING HINT = refusal.hint;
    END LOOP;

    SELECT jsonb_agg(e), array_agg(entity_id ORDER BY entity_id) FILTER (WHERE reason IS NULL)
    INTO entities, safe
    FROM zeroer._entities_to_merge(
        result, coalesce(bound, CASE WHEN entity_ids IS NULL THEN safe_probability END),
        entity_ids) e;
    SELECT coalesce(jsonb_object_agg(id, 'it is beyond max_entities, and left for another call'),
                    '{}'), safe[:coalesce(max_entities, cardinality(safe))]
    INTO reasons, safe FROM unnest(safe) WITH ORDINALITY s (id, place) WHERE place > max_entities;
    members := zeroer._entity_rows(wanted, source, key, safe, apply, path);
    SELECT reasons || coalesce(jsonb_object_agg(entity_id, reason), '{}') INTO reasons
    FROM zeroer._changed_entities(result, source, safe, members, path);
    members := zeroer._plan_merge(task, order_by, source, key, refs,
                                  zeroer._without_entities(members, reasons), path);

    WITH counted AS (
        SELECT entity_id, r.relation, sum(referring) AS referring, min(reason) AS reason
        FROM unnest(refs) r, zeroer._count_referring_rows(source, key, r, members, apply, path)
        GROUP BY 1, 2
    )
    SELECT jsonb_object_agg(entity_id, by_table),
           reasons || coalesce(jsonb_object_agg(entity_id, reason)
                               FILTER (WHERE reason <> ''), '{}')
    INTO counts, reasons
    FROM (SELECT entity_id, jsonb_object_agg(relation, referring) AS by_table, min(reason) AS reason
          FROM counted GROUP BY 1) c;
    reasons := reasons || (
        SELECT coalesce(jsonb_object_agg(entity_id, reason), '{}') FROM zeroer._merge_violations(
            source, key, refs, zeroer._without_entities(members, reasons), path));
    PERFORM zeroer._warn_of_missing_indexes(refs, count(*)) FROM unnest(members) WHERE NOT survives;
    PERFORM zeroer._warn_of_unlearnt_answers(result, members);

    IF apply AND EXISTS (SELECT FROM unnest(members) WHERE NOT reasons ? entity_id::text) THEN
        merged := zeroer._merge_rows(wanted, source, key, refs,
                                     zeroer._without_entities(members, reasons), path);
        made := merged.merge_id;
        reasons := reasons || merged.reasons;
    END IF;

    RETURN QUERY
    SELECT entity_id, CASE WHEN why IS NULL THEN 'merge' ELSE 'skip' END, why, e.probability,
           m.record_id COLLATE "default", e.record_ids,
           CASE WHEN m.survives THEN (
               SELECT coalesce(jsonb_object_agg(name, jsonb_build_object(
                          'from', m.cells -> name, 'to', cell)), '{}')
               FROM jsonb_each(m.changes) c (name, cell) WHERE cell <> m.cells -> name) END,
           CASE WHEN m.survives THEN coalesce(counts -> entity_id::text, '{}') END,
           CASE WHEN why IS NULL THEN made END
    FROM jsonb_to_recordset(entities)
        e (entity_id bigint, record_ids text[], probability double precision, reason text)
    -- Unlike a left join, this is never a nested loop.
    FULL JOIN (SELECT * FROM unnest(members) WHERE survives) m USING (entity_id),
    LATERAL (SELECT coalesce(e.reason, reasons ->> entity_id::text)) r (why)
    ORDER BY entity_id;
END $$;

-- No SET clause, which would hide the caller's search_path. The rows of all the entities that a
-- call takes are in the backend's memory, hence the limit.
CREATE OR REPLACE FUNCTION zeroer.merge_entities(
    task text, apply boolean DEFAULT false, min_probability double precision DEFAULT NULL,
    entity_ids bigint[] DEFAULT NULL, order_by text DEFAULT NULL,
    extra_references jsonb DEFAULT NULL, allow_low_trust boolean DEFAULT false,
    max_entities integer DEFAULT 200000)
RETURNS TABLE (entity_id bigint, action text, reason text, probability double precision,
               survivor_id text, record_ids text[], changes jsonb, repointed jsonb, merge_id bigint)
LANGUAGE sql
BEGIN ATOMIC
    SELECT * FROM zeroer._merge_entities(
        task, apply IS TRUE, min_probability, entity_ids, order_by, extra_references,
        allow_low_trust, max_entities, current_setting('search_path'));
END;

COMMENT ON FUNCTION zeroer.merge_entities IS
    'Shows how each entity of a table would become one row. With apply it does so, repoints what '
    'refers to the other rows, and saves them for undo_merge.';
