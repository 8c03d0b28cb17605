-- docs/storage.md explains these tables. A database may come here from 0001 in one step, without
-- the functions and views that sql/ had in between.

-- Plain names.

DROP VIEW IF EXISTS zeroer._managed_asked;
DROP FUNCTION IF EXISTS
    zeroer._settle, zeroer._impose, zeroer._impose_verdicts, zeroer._holdings, zeroer._join_nodes,
    zeroer._rule_out_links, zeroer._note_rulings, zeroer._host_write_rulings, zeroer._lot,
    zeroer._judged_lots, zeroer._forget_lots, zeroer._unjudged_matches;
ALTER TABLE zeroer._asked RENAME lot TO hash;
