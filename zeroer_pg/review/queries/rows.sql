SELECT {id} AS record_id, ARRAY[{cells}]::text[] AS cells FROM {table} WHERE {condition} LIMIT {count}
