"""The server's messages about sheets, for a user who never saw their tables or their task."""

import re
from collections.abc import Sequence

from zeroer_pg.adhoc.source import SIDES, Source, table_name
from zeroer_pg.user_error import ZeroerError

# Neither that command nor these routines can reach a task that ends with the call.
REVIEW_ADVICE = re.compile(r"`zeroer review`(, or with zeroer\.\w+((, | and )zeroer\.\w+)*,?)?")


def in_users_terms(text: str, sources: Sequence[Source], scratch_task: str) -> str:
    text = REVIEW_ADVICE.sub("`zeroer match --review`", text)
    text = re.sub(rf"^(task '{scratch_task}'|run \d+ failed): ", "", text)
    text = re.sub(rf"task '{scratch_task}'", "the task", text).replace(scratch_task, "...")
    names = {table_name(side): s.name for side, s in zip(SIDES, sources, strict=False) if s.sheet}
    return re.sub(
        r"\b(?:pg_temp\w*\.)?((?:left|right)_file)\b",
        lambda found: names.get(found[1], found[0]),
        text,
    )


def error_in_users_terms(
    error: ZeroerError, sources: Sequence[Source], scratch_task: str
) -> ZeroerError:
    hint = error.hint and in_users_terms(error.hint, sources, scratch_task)
    return ZeroerError(in_users_terms(error.message, sources, scratch_task), hint, error.sqlstate)
