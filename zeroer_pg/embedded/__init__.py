"""A real, throwaway PostgreSQL on a private socket, for the demo, CSV files and the tests."""

from zeroer_pg.embedded.server import Server, temporary_server

__all__ = ["Server", "temporary_server"]
