"""Which columns say nothing about the entity."""
