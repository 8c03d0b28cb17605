SELECT string_agg(DISTINCT task, ', ') FILTER (WHERE is_gone AND is_owner),
       string_agg(DISTINCT task, ', ') FILTER (WHERE is_gone AND NOT is_owner),
       string_agg(DISTINCT task, ', ') FILTER (WHERE NOT is_gone)
FROM zeroer._stale_references()
