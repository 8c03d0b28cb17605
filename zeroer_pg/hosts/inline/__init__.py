"""Inline runs. The engine is in a child of the backend, so that no crash of it is the server's.

`backend` runs the child's queries in the caller's transaction. It imports only the standard
library, as do the modules that it uses.
"""
