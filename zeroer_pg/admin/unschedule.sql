-- Removes this database's zeroer jobs, as far as pg_cron shows them to the role.
SELECT cron.unschedule(jobid) FROM cron.job
WHERE database = current_database() AND command LIKE '%zeroer.run\_scheduled(%'
