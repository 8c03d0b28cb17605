"""Stage 3: the features of a pair."""
