"""Gives a task the answers in a file, so that it comes to the result that they led to."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from zeroer_pg.adhoc.answers_file import AnswersFile, read_entries
from zeroer_pg.adhoc.matching import Matching
from zeroer_pg.user_error import ZeroerError
from zeroer_pg.verdict import APPROVE, LEARNT_PURPOSES, Verdict


def replay(matching: Matching, path: Path, say: Callable[[str], None]) -> int:
    """Returns the number of verdicts that the task then has."""
    client, answers, entries = matching.client, AnswersFile(path, matching), read_entries(path)
    # A review learns after its last answer, and not from an audit that follows.
    places = (place for place, e in enumerate(entries, 1) if e["purpose"] in LEARNT_PURPOSES)
    taught, final = answers.standing(entries[: max(places, default=0)]), answers.standing(entries)

    @contextmanager
    def warning(text: str) -> Iterator[None]:
        try:
            yield
        except ZeroerError as error:
            if client.connection.closed:
                raise
            say(f"Warning: {text}: {error.message}")

    def give(v: Verdict) -> bool:
        with warning(f"an answer in {path} was not used"):
            client.decide(matching.task, v.left_id, v.right_id, v.is_match, v.purpose)
            return True
        return False

    given = {pair: verdict for pair, verdict in taught.items() if verdict and give(verdict)}
    withdrawn = [given.pop(pair) for pair in list(given) if final.get(pair) != given[pair]]
    later = [verdict for pair, verdict in final.items() if verdict and verdict != taught.get(pair)]
    if taken := [*given.values(), *later]:
        say(f"Took up {_described(taken)} from {path}.")
    if stranded := list(final.values()).count(None):
        say(
            f"Warning: {stranded:,} of the answers in {path} cannot be used, because a row "
            "has changed or gone. They stay in the file."
        )
    if given or withdrawn:
        with warning("the answers hold, but nothing was learnt from them"):
            client.learn(matching.task)
    for verdict in withdrawn:
        give(replace(verdict, is_match=None))
    return len(given) + sum(map(give, later))


def _described(verdicts: Sequence[Verdict]) -> str:
    approvals = sum(verdict.purpose == APPROVE for verdict in verdicts)
    answers = len(verdicts) - approvals
    parts = [f"{answers:,} answer{'s' * (answers != 1)}"] if answers else []
    return " and ".join(parts + ["the approvals of groups"] * bool(approvals))
