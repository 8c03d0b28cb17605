SELECT name, left_column, right_column
FROM zeroer._merged_columns_of(zeroer._task_with_result(%(task)s))
