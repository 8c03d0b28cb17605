"""Gives verdicts: one, or the several that approve an entity, split it or join two."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from zeroer_pg.client import Client
from zeroer_pg.review.database import Row, ask
from zeroer_pg.review.members import (
    Record,
    digest,
    entities_of,
    ids_by_source,
    links_of,
    members_of,
)
from zeroer_pg.review.task import Task
from zeroer_pg.user_error import ZeroerError
from zeroer_pg.verdict import Verdict


@dataclass
class Correction:
    """Verdicts that belong to one transaction."""

    client: Client
    task: Task
    given: list[Verdict] = field(default_factory=list)
    undoing: list[Verdict] = field(default_factory=list)  # in the order in which to give them

    def decide(self, verdict: Verdict) -> None:
        ids = (verdict.left_id, verdict.right_id)
        pairs = {ids} if self.task.is_link else {ids, ids[::-1]}
        among = self._verdicts(list(ids), list(ids))
        earlier = next((v for v in among if (v.left_id, v.right_id) in pairs), None)
        self.client.decide(self.task.name, *ids, verdict.is_match, purpose=verdict.purpose)
        if verdict.is_match != (earlier and earlier.is_match):
            self._note(verdict, earlier)

    def approve(self, entity_id: int, seen: str) -> list[int]:
        """`seen` is the digest of the members that the person saw."""
        members = ids_by_source(self._members(entity_id))
        ids = members["left"], members[self.task.right_source]
        earlier = self._verdicts(*ids)
        self.client.approve(self.task.name, entity_id)
        # Only now does the lock on the result keep a run from changing the entity.
        if digest(self._members(entity_id)) != seen:
            raise _changed_meanwhile()
        for verdict in self._verdicts(*ids):
            if verdict not in earlier:
                self._note(verdict, None)
        return [entity_id]

    def split(self, part: Sequence[Record]) -> list[int]:
        """Says no to the matches between some records and the rest of their entity.

        Returns the entities that it became.
        """
        if len(found := self._entities_of(part)) != 1:
            raise _changed_meanwhile()
        members = self._members(found[0])
        if set(members) <= set(part):
            raise ZeroerError("no record would stay in the group", "Choose only some of them.")
        # Earlier yeses go first, since any two of them could contradict a no.
        for pair in self._crossing(part):
            if pair["is_confirmed"]:
                self.decide(Verdict(pair["left_id"], pair["right_id"], None))
        for withdrawn in list(self.given):
            self.decide(replace(withdrawn, is_match=False))
        while pairs := self._crossing(part):
            refusal = Verdict(pairs[0]["left_id"], pairs[0]["right_id"], False)
            if refusal in self.given:
                raise ZeroerError("a rule of the task keeps these records in their group")
            self.decide(refusal)
        for record in part[1:]:
            self._try_joining(part[0], record)
        return self._entities_of(members)

    def join(self, one: int, other: int) -> list[int]:
        """Says yes to the likeliest pair between two entities, in place of any no between them."""
        members = self._members(one), self._members(other)
        groups = [ids_by_source(own) for own in members]
        crossings = [
            (lefts["left"], rights[self.task.right_source])
            for lefts, rights in (groups, groups[::-1])
            if lefts["left"] and rights[self.task.right_source]
        ]
        if not crossings:
            raise ZeroerError(
                "these records are all from one table",
                "This task only links records of one table with records of the other.",
            )
        scored = []
        for left_ids, right_ids in crossings:
            for verdict in self._verdicts(left_ids, right_ids):
                self.decide(Verdict(verdict.left_id, verdict.right_id, None))
            scored += self._ask("likeliest_pair", left_ids=left_ids, right_ids=right_ids)
        best = max(scored, key=lambda pair: pair["log_odds"], default=None)
        best = best or {"left_id": crossings[0][0][0], "right_id": crossings[0][1][0]}
        self.decide(Verdict(best["left_id"], best["right_id"], True))
        joined = self._entities_of(members[0] + members[1])
        if len(joined) > 1:
            raise ZeroerError(
                "these records cannot all be in one group",
                "In this task a record may have only one partner, or a rule keeps two apart. "
                "Take the wrong record out first.",
            )
        return joined

    def _try_joining(self, one: Record, other: Record) -> None:
        """Records that were chosen together may have had no match among them."""
        if len(entities := self._entities_of([one, other])) > 1:
            attempt = Correction(self.client, self.task)
            with suppress(ZeroerError), self.client.connection.transaction():
                attempt.join(*entities)
                self.given += attempt.given
                self.undoing[:0] = attempt.undoing

    def _note(self, verdict: Verdict, earlier: Verdict | None) -> None:
        self.given.append(verdict)
        self.undoing.insert(0, earlier or replace(verdict, is_match=None))

    def _crossing(self, part: Sequence[Record]) -> list[Row]:
        """The matches with one end in the part, the strongest first."""
        inside = set(part)
        links = links_of(self.client, self.task, self._entities_of(part))
        return [link for link in links if (link["one"] in inside) != (link["other"] in inside)]

    def _ask(self, query: str, **values: object) -> list[Row]:
        return ask(self.client, query, task_id=self.task.task_id, **values)

    def _verdicts(self, left_ids: list[str], right_ids: list[str]) -> list[Verdict]:
        return [Verdict(**row) for row in self._ask("verdicts", lefts=left_ids, rights=right_ids)]

    def _members(self, entity_id: int) -> list[Record]:
        if not (members := members_of(self.client, self.task, [entity_id])[entity_id]):
            raise _changed_meanwhile()
        return members

    def _entities_of(self, records: Sequence[Record]) -> list[int]:
        return entities_of(self.client, self.task, records)


def _changed_meanwhile() -> ZeroerError:
    return ZeroerError("this group has changed meanwhile", "Search for it again.")
