-- The option's rules, each with an ordering that names the columns whose type matters to it.
SELECT r.columns[1] AS name, rule,
       CASE rule WHEN 'sum' THEN quote_ident(r.columns[1])
                 WHEN 'key' THEN concat_ws(', ', zeroer._survivorship_ordering(
                     zeroer._merged_names(t), t.options #>> '{survivorship,survivor}'),
                     quote_ident(r.columns[1]))
                 ELSE ordering END AS ordering
FROM zeroer._task_with_result(%(task)s) t, zeroer._column_rules(t, NULL) r
WHERE t.options ? 'survivorship'
