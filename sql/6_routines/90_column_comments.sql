-- What \d+ shows for the columns of the public views, where a name does not say it all.

COMMENT ON COLUMN zeroer.matches.left_id IS 'The key of the left record, as text.';
COMMENT ON COLUMN zeroer.matches.right_id IS 'The key of the right record, as text.';
COMMENT ON COLUMN zeroer.matches.probability IS 'That the two are the same thing.';
COMMENT ON COLUMN zeroer.matches.log_odds IS 'ln(p / (1 - p)). zeroer.explain shows its parts.';

COMMENT ON COLUMN zeroer.candidates.left_id IS 'The key of the left record, as text.';
COMMENT ON COLUMN zeroer.candidates.right_id IS 'The key of the right record, as text.';
COMMENT ON COLUMN zeroer.candidates.features IS 'Similarities; zeroer.features names each position.';
COMMENT ON COLUMN zeroer.candidates.probability IS 'That the two are the same thing.';
COMMENT ON COLUMN zeroer.candidates.log_odds IS 'ln(p / (1 - p)). zeroer.explain shows its parts.';

COMMENT ON COLUMN zeroer.features.position IS 'The subscript in zeroer.candidates.features.';
COMMENT ON COLUMN zeroer.features.attribute IS 'The column, or paired columns, that it compares.';

COMMENT ON COLUMN zeroer.entities.entity_id IS 'Shared by the records of one thing; outlives runs.';
COMMENT ON COLUMN zeroer.entities.source IS 'left or right. A deduplication has only left.';
COMMENT ON COLUMN zeroer.entities.record_id IS 'The key of the record, as text.';

COMMENT ON COLUMN zeroer.review.probability IS 'That the two are the same; nearest to 0.5 first.';
COMMENT ON COLUMN zeroer.review.left_record IS 'The copied values; NULL if you may not see them.';
COMMENT ON COLUMN zeroer.review.right_record IS 'The copied values; NULL if you may not see them.';

COMMENT ON COLUMN zeroer.verdicts.is_match IS 'The answer given to zeroer.decide.';
COMMENT ON COLUMN zeroer.verdicts.purpose IS
    'teach or audit for the answer to such a question, approve for an approval, or else correct.';
COMMENT ON COLUMN zeroer.verdicts.in_force IS 'False while a record is gone or a rule forbids it.';

COMMENT ON COLUMN zeroer.tasks.blocking IS 'SQL that selects the pairs to compare, if given.';
COMMENT ON COLUMN zeroer.tasks.columns IS 'The columns that were asked for, if any.';
COMMENT ON COLUMN zeroer.tasks.compared IS 'The columns that the result compared, as text.';
COMMENT ON COLUMN zeroer.tasks.attributes IS 'The columns that the result compared, in detail.';
COMMENT ON COLUMN zeroer.tasks.left_out IS 'The columns that it did not compare, and why.';
COMMENT ON COLUMN zeroer.tasks.cardinality IS 'How many partners a record of a link may have.';
COMMENT ON COLUMN zeroer.tasks.published_run_id IS 'The last full run that succeeded.';
COMMENT ON COLUMN zeroer.tasks.refreshed_run_id IS 'The last refresh since that run.';
COMMENT ON COLUMN zeroer.tasks.roles IS 'What each column is taken to hold, such as a surname.';
COMMENT ON COLUMN zeroer.tasks.source_column IS 'The column that names each row''s source, if any.';
COMMENT ON COLUMN zeroer.tasks.sources IS
    'The largest sources: name, rows, and the share of those with a duplicate in the same source.';

COMMENT ON COLUMN zeroer.runs.status IS 'queued, running, succeeded, failed or cancelled.';
COMMENT ON COLUMN zeroer.runs.execution IS 'inline, within the call, or worker.';
COMMENT ON COLUMN zeroer.runs.candidates IS 'The number of pairs that were compared and kept.';
COMMENT ON COLUMN zeroer.runs.converged IS 'Whether the fit settled within max_iterations.';
COMMENT ON COLUMN zeroer.runs.timings IS 'The seconds that each stage took.';
COMMENT ON COLUMN zeroer.runs.kind IS 'full, learn or refresh.';
COMMENT ON COLUMN zeroer.runs.scored_rows IS 'The new and changed rows of a refresh.';
COMMENT ON COLUMN zeroer.runs.deleted_rows IS 'The rows that a refresh found deleted.';
COMMENT ON COLUMN zeroer.runs.trust IS 'high, medium or low: how clearly the matches stand apart.';
COMMENT ON COLUMN zeroer.runs.summary IS 'The trust and the counts behind it, in one sentence.';
COMMENT ON COLUMN zeroer.runs.matched_share IS 'The share of the records that have a match.';
COMMENT ON COLUMN zeroer.runs.largest_entity IS 'The number of records in the largest entity.';

COMMENT ON COLUMN zeroer.workers.alive IS 'Connected, and heard from within worker_timeout.';
COMMENT ON COLUMN zeroer.workers.run_id IS 'The run that it is doing, if you may see that run.';

COMMENT ON COLUMN zeroer.settings.max_threads IS 'The most threads of one run; NULL for all cores.';
COMMENT ON COLUMN zeroer.settings.max_attempts IS 'A run fails after losing this many workers.';
COMMENT ON COLUMN zeroer.settings.worker_timeout IS 'A worker silent for longer loses its run.';
COMMENT ON COLUMN zeroer.settings.max_memory_mb IS
    'The memory limit of an inline run; NULL for three quarters of the machine''s.';
