"""The operating-system account that the server runs under."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from zeroer_pg.user_error import ZeroerError

UNPRIVILEGED_USERS = ("nobody", "daemon")


@dataclass(frozen=True)
class Account:
    """Another user's ids, or None for the current user."""

    ids: tuple[int, int] | None = None

    @classmethod
    def for_server(cls) -> "Account":
        """PostgreSQL refuses to run as root, so root borrows an account that already exists."""
        if os.name != "posix":
            raise ZeroerError(
                "The embedded server needs Linux or macOS.", "Give a server with --dsn."
            )
        if os.geteuid() != 0:
            return cls()
        import pwd  # absent on Windows

        for name in UNPRIVILEGED_USERS:
            try:
                entry = pwd.getpwnam(name)
            except KeyError:
                continue
            return cls((entry.pw_uid, entry.pw_gid))
        raise ZeroerError(
            "PostgreSQL does not run as root, and this machine has no user 'nobody' to run it as.",
            "Run the command as an ordinary user.",
        )

    @property
    def process_options(self) -> dict[str, Any]:
        if self.ids is None:
            return {}
        return {"user": self.ids[0], "group": self.ids[1], "extra_groups": []}

    def can_enter(self, directory: Path) -> bool:
        if self.ids is None:
            return True
        check = ["/bin/sh", "-c", 'test -r "$0" && test -x "$0"', str(directory)]
        return subprocess.run(check, cwd="/", **self.process_options).returncode == 0

    def give(self, path: Path) -> None:
        if self.ids is not None:
            os.chown(path, *self.ids)
