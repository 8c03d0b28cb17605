-- The other candidates of a record, which may stand on either side.
SELECT %(right_source)s AS source, right_id AS record_id, probability
FROM zeroer.candidates
WHERE task_id = %(task_id)s AND left_id = %(left_id)s AND probability >= %(least)s
UNION ALL
SELECT 'left', left_id, probability
FROM zeroer.candidates
WHERE task_id = %(task_id)s AND right_id = %(right_id)s AND probability >= %(least)s
ORDER BY probability DESC, record_id
