SELECT name FROM zeroer._find_column(%(table)s::regclass, %(column)s) name WHERE name IS NOT NULL
