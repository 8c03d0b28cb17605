-- As text, so that the reader can keep every digit of a sum.
SELECT entity_id, origins, CASE WHEN %(with_values)s THEN record::text END AS record
FROM zeroer._golden_rows(%(task)s, %(order_by)s, true) WHERE size > 1
