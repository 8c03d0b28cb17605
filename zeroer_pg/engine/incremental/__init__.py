"""Scoring records that came after a run, with that run's model and an index of its records."""
