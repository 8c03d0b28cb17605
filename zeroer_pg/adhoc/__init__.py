"""One match of files, data frames or tables, and its result in terms of their own rows."""
