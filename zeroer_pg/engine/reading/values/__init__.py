"""How a column's values are read."""
