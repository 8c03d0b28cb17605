SELECT (SELECT count(*) FROM zeroer.matches WHERE task_id = %(task_id)s) AS matches,
       (SELECT count(*) FROM zeroer.verdicts WHERE task_id = %(task_id)s) AS verdicts
