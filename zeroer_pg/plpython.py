"""The module that `zeroer._python` imports.

Only a superuser can replace that function, so this name cannot change.
"""

from zeroer_pg.hosts.inline.backend import call

__all__ = ["call"]
