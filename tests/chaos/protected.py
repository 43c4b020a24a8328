"""Protected escrows in the load, and how each must end given the steps that were acknowledged."""

import asyncio
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import NamedTuple

SHORT_S, LONG_S = 3, 3600


class Ending(NamedTuple):
    name: str
    paid: int
    forfeiting: set[str]
    """The sides that lose some of their bond."""
    not_before: datetime


@dataclass
class Deal:
    """One protected escrow, as its clients know it. A clock may end it between any two steps."""

    load: object
    requester: object
    provider: object
    arbiter: object
    terms: dict
    answers: dict = field(default_factory=dict)
    """Of each step that was acknowledged."""
    suspended: tuple[datetime, datetime] | None = None
    """From a suspension's answer to the request that reinstated the party."""

    @property
    def id(self):
        return self.terms["escrow_id"]

    @property
    def bond(self):
        return self.terms["protection"]["bond"]

    @property
    def price(self):
        return self.answers.get("deliver", {}).get("billed_amount") or self.terms["amount"]

    @property
    def is_accepted(self):
        return "accept" in self.answers or "deliver" in self.answers

    async def step(self, caller, action, **body):
        """Returns whether it was acknowledged. A provider spends its bond, and what it gives up."""
        was_accepted = self.is_accepted
        if answer := await self.load.act(caller, self.id, action, **body):
            has_ended = answer.get("status") in ("released", "refunded")
            self.answers["end" if has_ended else action] = answer
            spent = self.bond * (self.is_accepted and not was_accepted and caller is self.provider)
            if action in ("refund", "offer") and caller is self.provider:
                spent = self.price - self.price * body.get("release_percent", 0) // 100
            elif action == "deliver":
                spent += self.terms["amount"] - self.price
            self.load.spent_by_token[getattr(caller, "jti", None)] += spent
        return bool(answer)

    async def deliver(self):
        """Accepts and bills, or lets a delivery accept. Without the bond, the money goes back."""
        if self.load.rng.random() < 0.5 and await self.step(self.provider, "accept"):
            bill = self.load.rng.randint(2, self.terms["amount"])
            if await self.step(self.provider, "deliver", content="The work", amount=bill):
                return True  # Else its token's budget may not cover what it leaves unbilled.
        if await self.step(self.provider, "deliver", content="The work"):
            return True
        await self.step(self.requester, "refund")
        return False

    async def dispute(self):
        return await self.deliver() and await self.step(self.requester, "dispute", reason="Chaos")

    def ending_by_clock(self):
        """None if a request has ended it."""
        if "end" in self.answers:
            return None
        amount, times = self.price, self.terms["protection"]
        if "deliver" not in self.answers:
            expires_at = datetime.fromisoformat(self.terms["expires_at"])
            if self.is_accepted:
                return Ending("no delivery", 0, {"provider"}, expires_at)
            return Ending("no acceptance", 0, set(), expires_at)
        delivered_at = datetime.fromisoformat(self.answers["deliver"]["delivered_at"])
        if "dispute" not in self.answers:
            review_by = delivered_at + timedelta(seconds=times["review_seconds"])
            return Ending("silence", amount, set(), review_by)
        answer_by = delivered_at + timedelta(seconds=times["answer_seconds"])
        if "evidence" not in self.answers:
            return Ending("no answer", 0, {"provider"}, answer_by)
        return Ending("default ruling", amount // 2, {"requester", "provider"}, answer_by)


async def _release(deal):
    if await deal.deliver():
        await deal.step(deal.requester, "release")


async def _refund(deal):
    """The requester's refund races the bond. If it loses, the provider refunds."""
    await asyncio.gather(deal.step(deal.provider, "accept"), deal.step(deal.requester, "refund"))
    if deal.is_accepted and not await deal.step(deal.provider, "refund"):
        await _release(deal)  # Its token's budget does not cover the refund.


async def _agreement(deal):
    if await deal.dispute():
        offers = (deal.requester, 70), (deal.provider, deal.load.rng.choice([0, 40]))
        await asyncio.gather(*(deal.step(by, "offer", release_percent=n) for by, n in offers))
        if "end" not in deal.answers:  # The provider's token could not give up that much.
            await deal.step(deal.requester, "offer", release_percent=100)


async def _ruling(deal):
    """The arbiter races the requester's concession."""
    if await deal.dispute():
        await asyncio.gather(
            deal.step(deal.arbiter, "resolve", release_percent=deal.load.rng.choice([0, 30, 100])),
            deal.step(deal.requester, "offer", release_percent=100),
        )


async def _vanishing(deal):
    await deal.step(deal.provider, "accept")


async def _stalling(deal):
    if await deal.dispute():
        await deal.step(deal.provider, "evidence", evidence_type="log", summary="It was so")


# Each with the one time that is short, so that its clock runs out.
_STORIES = [
    *((story, None) for story in (_release, _refund, _agreement, _ruling)),
    (_vanishing, "ttl_seconds"),
    (Deal.deliver, "review_seconds"),
    (Deal.dispute, "answer_seconds"),
    (_stalling, "answer_seconds"),
]


async def deal(load, requester, provider, arbiter):
    story, short = load.rng.choice(_STORIES)
    names = "ttl_seconds", "review_seconds", "answer_seconds"
    times = {name: SHORT_S if name == short else LONG_S for name in names}
    if made := await open_deal(load, requester, provider, arbiter, times):
        await story(made)


async def open_deal(load, requester, provider, arbiter, times):
    """Returns None if the escrow was refused."""
    terms = {"provider_id": provider.id, "ttl_seconds": times.pop("ttl_seconds")}
    terms["protection"] = times | {"arbiter_id": arbiter.id}
    for escrow_id in await load.hold(requester, terms):
        load.deals[escrow_id] = Deal(load, requester, provider, arbiter, load.created[escrow_id])
        return load.deals[escrow_id]
    return None
