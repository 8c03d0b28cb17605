"""What a column is to the entity that its row describes."""
