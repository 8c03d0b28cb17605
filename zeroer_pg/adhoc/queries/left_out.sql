SELECT c.source, c."column" AS name, c.reason
FROM zeroer.tasks t, jsonb_to_recordset(t.left_out) c (source text, "column" text, reason text)
WHERE t.task = %(task)s
