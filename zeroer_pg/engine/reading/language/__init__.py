"""The words of each language, and what a column's name says."""
