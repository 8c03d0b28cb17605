-- What a task's rules say of stored records. A rule is known by its place among the plan's, from 1.
-- zeroer_pg/engine/deciding/constrained_clustering.py does the same for a full run.

-- The values that can keep a record from others: {"1": "123"} for must_agree, and {"2:crm": null}
-- for must_differ. Those of a group are its records' concatenated.
CREATE OR REPLACE FUNCTION zeroer._group_values(rules jsonb, rule_values text[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE
RETURN (SELECT coalesce(jsonb_object_agg(
                   CASE kind WHEN 'must_agree' THEN rule::text ELSE rule::text || ':' || value END,
                   CASE kind WHEN 'must_agree' THEN value END), '{}')
        FROM unnest(rule_values) WITH ORDINALITY v (value, rule),
        LATERAL (SELECT rules -> (rule::integer - 1) ->> 'kind') k (kind)
        WHERE value <> '' AND kind <> 'same_if_equal');

-- The first rule that keeps apart the groups with these values, if any does.
CREATE OR REPLACE FUNCTION zeroer._broken_rule(one jsonb, other jsonb) RETURNS integer
LANGUAGE sql IMMUTABLE STRICT
RETURN (SELECT min(split_part(key, ':', 1)::integer) FROM jsonb_each(one)
        WHERE other ? key AND (value = 'null' OR other -> key <> value));

-- The same_if_equal rule on which two records are equal, or else the first one.
CREATE OR REPLACE FUNCTION zeroer._shared_rule(rules jsonb, one text[], other text[])
RETURNS integer LANGUAGE sql IMMUTABLE
RETURN (SELECT place::integer FROM jsonb_array_elements(rules) WITH ORDINALITY e (rule, place)
        WHERE rule ->> 'kind' = 'same_if_equal'
        ORDER BY (one[place] = other[place]) IS NOT TRUE, place LIMIT 1);

-- Overrules the links, strongest first, whose own two nodes break a rule, or one of whose nodes has
-- its one partner by same_if_equal. Only a declared cardinality does so to a required link or a
-- verdict. Each of `node_values` is an array as text. Returns the rule that overruled each link.
CREATE OR REPLACE FUNCTION zeroer._rule_out_links(
    rules jsonb, node_values text[], group_values jsonb[], lefts integer[], rights integer[],
    required boolean[], inferred text, declared text,
    INOUT statuses text[], OUT broken_rules integer[])
LANGUAGE plpgsql IMMUTABLE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    claims integer[] := array_fill(NULL::integer, ARRAY[cardinality(group_values)]);
    one integer;
    other integer;
    binding text;
    shared integer;
BEGIN
    broken_rules := array_fill(NULL::integer, ARRAY[cardinality(lefts)]);
    FOR link IN 1 .. cardinality(lefts) LOOP
        CONTINUE WHEN NOT zeroer._is_link(statuses[link]);
        one := lefts[link];
        other := rights[link];
        binding := CASE statuses[link] WHEN 'likely' THEN inferred ELSE declared END;
        broken_rules[link] := coalesce(
            zeroer._broken_rule(group_values[one], group_values[other]),
            CASE WHEN zeroer._is_exclusive(binding, 'l') THEN claims[one] END,
            CASE WHEN zeroer._is_exclusive(binding, 'r') THEN claims[other] END);
        IF broken_rules[link] IS NOT NULL THEN
            statuses[link] := 'forbidden';
        ELSIF required[link] AND inferred IS NOT NULL THEN
            shared := zeroer._shared_rule(rules, node_values[one]::text[],
                                          node_values[other]::text[]);
            claims[one] := shared;
            claims[other] := shared;
            -- Entities are then stars, and a link that its centre will refuse must claim nothing.
            IF zeroer._is_exclusive(declared, 'l') OR zeroer._is_exclusive(declared, 'r') THEN
                group_values[one] := group_values[one] || group_values[other];
                group_values[other] := group_values[one];
            END IF;
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION zeroer._describe_rule(rules jsonb, rule integer) RETURNS text
LANGUAGE sql IMMUTABLE
RETURN (rules -> (rule - 1) ->> 'kind') || ' ' || (rules -> (rule - 1) ->> 'name');

-- Notes which rule, if any, overrules each of these amended links between nodes.
CREATE OR REPLACE FUNCTION zeroer._note_broken_rules(
    run_id bigint, nodes text[], lefts integer[], rights integer[], broken_rules integer[])
RETURNS void LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    one text;
    other text;
    broken_rule integer;
BEGIN
    FOR link IN 1 .. cardinality(lefts) LOOP
        one := zeroer._id_of(nodes[lefts[link]]);
        other := zeroer._id_of(nodes[rights[link]]);
        broken_rule := broken_rules[link];
        UPDATE zeroer._amendment a SET rule = broken_rule
        WHERE a.run_id = $1 AND left_id = one AND right_id = other
          AND rule IS DISTINCT FROM broken_rule;
    END LOOP;
END $$;

-- The verdicts that a rule keeps out of force.
CREATE OR REPLACE FUNCTION zeroer._suspended_verdicts(run_id bigint)
RETURNS TABLE (ids text[], rule smallint)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp SET enable_seqscan = off SET jit = off
AS $$
    SELECT ARRAY[left_id, right_id], rule FROM zeroer._amendment a
    WHERE a.run_id = $1 AND verdict IS NOT NULL AND rule IS NOT NULL
$$;

-- Refuses a verdict that is out of force as soon as it is given, or that puts another so.
CREATE OR REPLACE FUNCTION zeroer._check_rules_kept(
    run_id bigint, given zeroer._verdict, rules jsonb, suspended_before text[]) RETURNS void
LANGUAGE sql SET search_path = pg_catalog, pg_temp AS $$
    SELECT zeroer._fail('check_violation',
        format('the verdict that %L and %L %s breaks the rule %s: %s', given.left_id,
               given.right_id, CASE WHEN given.is_match THEN 'match' ELSE 'differ' END,
               zeroer._describe_rule(rules, rule),
               CASE rules -> (rule - 1) ->> 'kind'
                   WHEN 'must_agree' THEN 'one entity would hold two different values'
                   WHEN 'must_differ' THEN 'one entity would hold a value twice'
                   ELSE 'rows with equal values would be apart' END)
        || CASE WHEN is_other THEN format(', given the verdict on %L and %L', ids[1], ids[2])
                ELSE '' END,
        'The rows that other verdicts or same_if_equal tie to these two count as well. Withdraw '
        'such a verdict, correct the values and refresh, or declare the task without the rule.')
    FROM zeroer._suspended_verdicts($1),
    LATERAL (SELECT NOT ids @> ARRAY[given.left_id, given.right_id]) o (is_other)
    WHERE ids::text <> ALL (suspended_before) ORDER BY is_other LIMIT 1
$$;

CREATE OR REPLACE FUNCTION zeroer._suspended_verdicts_warning(run_id bigint) RETURNS text[]
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp AS $$
    SELECT ARRAY[format(
        'Some verdicts (%s) break a rule of the task. They are kept, and apply again when they '
        'break none; see in_force in zeroer.verdicts.', count(*))]
    FROM zeroer._suspended_verdicts($1) HAVING count(*) > 0
$$;
