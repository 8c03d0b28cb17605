SELECT count(*) AS pairs FROM zeroer.candidates WHERE task_id = %(task_id)s
