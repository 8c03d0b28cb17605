SELECT count(*) FILTER (WHERE purpose <> 'approve') AS answers,
       CASE WHEN bool_or(is_match)
            THEN (SELECT count(*) FROM zeroer.groups(%(task)s) WHERE is_approved) END AS approved
FROM zeroer.verdicts
WHERE task_id = %(task_id)s
