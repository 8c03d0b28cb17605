SELECT status = 'queued' AND NOT EXISTS (SELECT FROM zeroer.workers WHERE alive) AS lacks_worker
FROM zeroer.runs
WHERE run_id = %(run_id)s AND status IN ('queued', 'running')
