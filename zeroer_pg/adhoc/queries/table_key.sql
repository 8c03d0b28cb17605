SELECT unnest(CASE %(side)s WHEN 'left' THEN zeroer._key(left_table::regclass, left_key, 'left')
                            ELSE zeroer._key(right_table::regclass, right_key, 'right') END) AS name
FROM zeroer.tasks WHERE task = %(task)s
