"""Stage 5: from the scores of pairs to matches and entities."""
