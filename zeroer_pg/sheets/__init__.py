"""Tables from outside the database: files as people save them, and data frames."""
