-- The plans of schema 0001 do not say whether a source has row security, which keeps its copy
-- closed once it is dropped.

UPDATE zeroer._snapshot s
SET plan = s.plan || (
    SELECT jsonb_object_agg(source, s.plan -> source || jsonb_build_object(
        'has_row_security', EXISTS (
            SELECT FROM zeroer._run r JOIN zeroer._live_link l USING (task_id),
                        zeroer._secured_tables(l.relation)
            WHERE r.run_id = s.run_id AND l.side = source::"char")))
    FROM unnest('{left,right}'::text[]) source WHERE s.plan ? source)
WHERE NOT s.plan -> 'left' ? 'has_row_security';
