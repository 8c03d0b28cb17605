"""Entity resolution inside PostgreSQL, with no labels and no tuning."""
