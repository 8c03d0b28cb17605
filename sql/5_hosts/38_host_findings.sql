-- What a run has learnt of its sources and its words, as its result keeps it.

CREATE OR REPLACE FUNCTION zeroer._keep_findings(run_id bigint, sources jsonb, words jsonb)
RETURNS void LANGUAGE sql SET search_path = pg_catalog, pg_temp SET jit = off AS $$
    UPDATE zeroer._result r
    SET source_column = $2 ->> 'column', source_count = ($2 ->> 'count')::integer,
        sources = $2 -> 'largest', words_attribute = $3 ->> 'attribute',
        -- In the order of the hashes, since that of the words would tell something about them.
        (word_hashes, word_weights) = (
            SELECT array_agg(hash ORDER BY hash, key) FILTER (WHERE place = 0),
                   array_agg((value -> place)::real ORDER BY hash, key, place)
            FROM jsonb_each($3 -> 'weights'), hashtext(key COLLATE "C") hash,
                 generate_series(0, 1) place)
    WHERE r.run_id = $1
$$;
