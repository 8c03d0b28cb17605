"""The server's notices during `zeroer match`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from zeroer_pg.adhoc.source import Source
from zeroer_pg.adhoc.wording import in_users_terms
from zeroer_pg.cli.display import console

QUEUED = re.compile(r"run \d+ is queued")
NO_WORKER = re.compile(r"No worker.*")


@dataclass
class Notices:
    """Those on a result are held back, since answers may replace it, or the summary repeat them."""

    sources: Sequence[Source]
    has_own_worker: bool
    scratch_task: str | None = None
    _about_result: list[str] = field(default_factory=list)

    def hear(self, notice: str) -> None:
        # The command names the columns that were left out in its own words, after the run.
        if notice.startswith("left out "):
            return
        if begins_result := notice.startswith("compared "):
            notice = notice.partition("; left out ")[0]
        if self.scratch_task:
            if QUEUED.match(notice):
                if not self.has_own_worker and (advice := NO_WORKER.search(notice)):
                    console.print(advice[0])
                return
            notice = in_users_terms(notice, self.sources, self.scratch_task)
        if begins_result:
            self._about_result = [notice]
        elif self._about_result and not QUEUED.match(notice):
            self._about_result.append(notice)
        else:
            console.print(notice)

    def release(self, without: Sequence[str] = ()) -> None:
        for notice in self._about_result:
            if notice not in without:
                console.print(notice)
        self._about_result.clear()
