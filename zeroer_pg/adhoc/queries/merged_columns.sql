SELECT name, left_column, right_column FROM zeroer._merged_columns(%(task)s)
