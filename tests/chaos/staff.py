"""The named operators of the load, their approvals, and what each of their writes was answered."""

import asyncio
import uuid
from typing import NamedTuple

THRESHOLD = 100
"""A treasurer reaches it within a few requests, so money moves both alone and by approval."""
_STORIES_PER_TEAM = 8


class Write(NamedTuple):
    request_id: str
    operator: str
    path: str
    status: int


class Team(NamedTuple):
    treasurers: list
    support: object
    mediator: object


class Staff:
    def __init__(self, load):
        self._load = load
        self._names = {load.operator.credential: "operator"}
        self._team, self._stories, self._appointing = None, 0, asyncio.Lock()
        self.writes = []
        self.approvals = {}
        """The status that each must have, by its id."""

    def note(self, caller, request_id, path, status):
        if name := self._names.get(caller.credential):
            self.writes.append(Write(request_id, name, path, status))

    async def team(self):
        """Now and then a new one, whose treasurers have yet to reach the threshold."""
        async with self._appointing:
            if self._stories % _STORIES_PER_TEAM == 0:
                roles = *["treasurer"] * 3, "support", "mediator"
                *treasurers, support, mediator = await asyncio.gather(*map(self._appoint, roles))
                self._team = Team(treasurers, support, mediator)
            self._stories += 1
            return self._team

    async def move(self, team, treasurer, path, **body):
        """Returns the answer or the approval's result if the ledger ran it, and else None."""
        status, answer = await self._load.call(treasurer, path, **body)
        if status == 202:
            return await self._decide(team, treasurer, answer["approval_id"])
        return answer if status < 300 else None

    async def _appoint(self, role):
        name, load = f"{role}-{uuid.uuid4().hex[:12]}", self._load
        _, made = await load.call(load.operator, "/operators", name=name, roles=[role])
        self._names[made["api_key"]] = name
        return load.operator.using(made["api_key"])

    async def _decide(self, team, requester, approval_id):
        """One treasurer approves, while another approves too or rejects."""
        load, path = self._load, f"/approvals/{approval_id}"
        if load.rng.random() < 0.2:
            await load.expect_refusal("NOT_AUTHORIZED", requester, f"{path}/approve")
        first, second = (each for each in team.treasurers if each is not requester)
        rival = load.rng.choice(["approve", "approve", "approve", "reject"])
        answers = await asyncio.gather(
            load.call(first, f"{path}/approve"), load.call(second, f"{path}/{rival}", reason="No")
        )
        decided = [answer for status, answer in answers if status == 200]
        if len(decided) > 1:
            load.complaints.append(f"Approval {approval_id} was decided twice.")
        self.approvals[approval_id] = decided[0]["status"] if decided else "failed"
        return decided[0]["result"] if decided else None
