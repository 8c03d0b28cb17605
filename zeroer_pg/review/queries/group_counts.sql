SELECT count(*) AS groups, coalesce(sum(size), 0)::bigint AS grouped_records,
       count(*) FILTER (WHERE is_approved) AS approved,
       count(*) FILTER (WHERE probability <= %(confident)s) AS uncertain
FROM zeroer.groups(%(task)s)
