-- docs/storage.md explains these tables.

ALTER TABLE zeroer.settings ADD max_memory_mb integer CHECK (max_memory_mb > 0);

ALTER TABLE zeroer._run
    ADD trust text CHECK (trust IN ('high', 'medium', 'low')),
    ADD summary text,
    ADD matched_share double precision,
    ADD largest_entity bigint;
