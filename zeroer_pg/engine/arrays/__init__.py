"""Compiled building blocks: strings, token sets, similarities and graphs as flat arrays."""
