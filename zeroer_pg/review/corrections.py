"""Gives verdicts: one, or the several that take a record out of an entity or join two."""

from dataclasses import dataclass, field, replace

from zeroer_pg.client import Client
from zeroer_pg.review.database import ask
from zeroer_pg.review.task import Task
from zeroer_pg.user_error import ZeroerError


@dataclass(frozen=True)
class Verdict:
    left_id: str
    right_id: str
    is_match: bool | None  # None withdraws it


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
        earlier = next((v.is_match for v in among if (v.left_id, v.right_id) in pairs), None)
        self.client.decide(self.task.name, *ids, verdict.is_match)
        self.given.append(verdict)
        self.undoing.insert(0, replace(verdict, is_match=earlier))

    def take_out(self, source: str, record_id: str) -> list[int]:
        """Says no to each of the record's matches. Returns the entities that its own became."""
        members = self._members(self._entity_of(source, record_id))
        own = {
            "left_id": record_id if source == "left" else None,
            "right_id": record_id if source == self.task.right_source else None,
        }
        # Earlier yeses go first, since any two of them could contradict a no.
        for pair in self._ask("matches_of", **own):
            if pair["is_confirmed"]:
                self.decide(Verdict(pair["left_id"], pair["right_id"], None))
        for withdrawn in list(self.given):
            self.decide(replace(withdrawn, is_match=False))
        while pairs := self._ask("matches_of", **own):
            refusal = Verdict(pairs[0]["left_id"], pairs[0]["right_id"], False)
            if refusal in self.given:
                raise ZeroerError("a rule of the task keeps this record in its group")
            self.decide(refusal)
        return self._entities_of(members)

    def join(self, one: int, other: int) -> list[int]:
        """Says yes to the likeliest pair between two entities, in place of any no between them."""
        groups = self._members(one), self._members(other)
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
                self.decide(replace(verdict, is_match=None))
            scored += self._ask("likeliest_pair", left_ids=left_ids, right_ids=right_ids)
        best = max(scored, key=lambda pair: pair["log_odds"], default=None)
        best = best or {"left_id": crossings[0][0][0], "right_id": crossings[0][1][0]}
        self.decide(Verdict(best["left_id"], best["right_id"], True))
        joined = self._entities_of({s: groups[0][s] + groups[1][s] for s in groups[0]})
        if len(joined) > 1:
            raise ZeroerError(
                "these records cannot all be in one group",
                "In this task a record may have only one partner, or a rule keeps two apart. "
                "Take the wrong record out first.",
            )
        return joined

    def _ask(self, query: str, **values: object) -> list[dict]:
        return ask(self.client, query, task_id=self.task.task_id, **values)

    def _verdicts(self, left_ids: list[str], right_ids: list[str]) -> list[Verdict]:
        return [Verdict(**row) for row in self._ask("verdicts", lefts=left_ids, rights=right_ids)]

    def _members(self, entity_id: int | None) -> dict[str, list[str]]:
        rows = self._ask("member_ids", entity_id=entity_id)
        if not rows:
            raise ZeroerError("this group has changed meanwhile", "Search for it again.")
        return {s: [r["record_id"] for r in rows if r["source"] == s] for s in ("left", "right")}

    def _entity_of(self, source: str, record_id: str) -> int | None:
        return next(iter(self._entities_of({source: [record_id]})), None)

    def _entities_of(self, members: dict[str, list[str]]) -> list[int]:
        left, right = members.get("left", []), members.get("right", [])
        rows = self._ask("found_entities", left_ids=left, right_ids=right, count=None, offset=0)
        return [row["entity_id"] for row in rows]
