SELECT entity_id, origins FROM zeroer._merged_records(%(task)s, %(order_by)s, true) WHERE size > 1
