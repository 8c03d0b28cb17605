"""Seeded generators of synthetic tables with known answers."""
