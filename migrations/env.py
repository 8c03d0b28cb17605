"""Alembic's entry point. `zeroer install` passes its connection and owns the transaction."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    version_table="_version",
    version_table_schema="zeroer",
)
context.run_migrations()
