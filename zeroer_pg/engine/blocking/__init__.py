"""Stage 2: which pairs of records are worth comparing."""
