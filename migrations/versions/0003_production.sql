-- docs/storage.md explains these tables. A database may come here from 0001 in one step, without
-- the functions and views that sql/ had in between.

-- Plain names.

DROP VIEW IF EXISTS zeroer._managed_asked;
DROP FUNCTION IF EXISTS
    zeroer._settle, zeroer._impose, zeroer._impose_verdicts, zeroer._holdings, zeroer._join_nodes,
    zeroer._rule_out_links, zeroer._note_rulings, zeroer._host_write_rulings, zeroer._lot,
    zeroer._judged_lots, zeroer._forget_lots, zeroer._unjudged_matches;
ALTER TABLE zeroer._asked RENAME lot TO hash;

-- A pair's status. Earlier results told it by log-odds alone.

DROP FUNCTION IF EXISTS
    zeroer._is_required, zeroer._overruled_log_odds, zeroer._verdict_log_odds,
    zeroer._beaten_log_odds, zeroer._amend, zeroer._rule_behind,
    zeroer._host_write_matches, zeroer._host_publish_refresh;

-- NULL rather than false, which takes no room in the row.
ALTER TABLE zeroer._match ADD is_required boolean, ALTER is_required SET STATISTICS 0;
ALTER TABLE zeroer._amendment ADD is_required boolean NOT NULL DEFAULT false;
ALTER TABLE zeroer._result ADD status_log_odds jsonb;

UPDATE zeroer._match SET is_required = true
WHERE run_id = ANY (ARRAY(SELECT run_id FROM zeroer._snapshot WHERE plan ? 'rules'))
  AND fixed_log_odds > 100 * 65536;
UPDATE zeroer._amendment SET is_required = true
WHERE run_id IN (SELECT run_id FROM zeroer._snapshot WHERE plan ? 'rules') AND base > 100;
UPDATE zeroer._result
SET status_log_odds = '{"confirmed": 100, "rejected": -100, "forbidden": -99, "beaten": -0.002}';
