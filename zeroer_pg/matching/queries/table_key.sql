SELECT name
FROM zeroer.tasks, unnest(CASE %(side)s WHEN 'left' THEN zeroer._key(left_table::regclass, left_key, 'left')
                          ELSE zeroer._key(right_table::regclass, right_key, 'right') END) name
WHERE task = %(task)s
