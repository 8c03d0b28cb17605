SELECT string_agg(DISTINCT username, ', ') FROM cron.job
WHERE active AND database = current_database() AND starts_with(jobname::text, 'zeroer_task_')
  AND zeroer._can_log_in(to_regrole(quote_ident(username))) IS NOT TRUE
