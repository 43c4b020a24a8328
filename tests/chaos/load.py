"""Clients that retry by key until they have an answer, and remember every answer."""

import asyncio
import contextlib
import uuid
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from functools import partial

import aiohttp

from tests.chaos import fraud, protected, usage
from tests.chaos.finance import Finance
from tests.chaos.staff import Staff
from tests.support.waiting import eventually_async

PARENT_BUDGET, CHILD_BUDGET = 900, 300
DAY_S = 86_400
"""Longer than any run, for what must not expire before the checker has read it."""
_GIVE_UP_AFTER_S = 200
_OFFICE_INTERVAL_S = 1
"""The least time between two starts of an operators' story. It bounds what the checker reads."""


def _lasting(answer):
    """A token or a receipt is signed anew for each answer."""
    status, body = answer
    return status, body | {"contract_token": None, "receipt": None}


async def pause_unless(event, seconds):
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)


class Load:
    def __init__(self, session, urls, operator, hook_url, rng, think_s=0):
        """Before each story, a client waits for a random time that is `think_s` on average."""
        self._think_s = think_s
        self.session, self.urls, self.operator, self.rng = session, urls, operator, rng
        self.accounts, self.pauper, self.families = [], None, []
        self.answers = Counter()
        self.retries = 0
        self.complaints = []
        self.created, self.contracts, self.deals = {}, {}, {}
        self.paid, self.fees, self.spent_by_token = (Counter() for _ in range(3))
        self.endings, self.paid_by_use = defaultdict(list), Counter()
        self.hook_url, self.subscribers, self.frozen = hook_url, set(), set()
        self.staff = Staff(self)
        self.finance = Finance(self)

    @property
    def everyone(self):
        return [*self.accounts, self.pauper, *self.finance.customers]

    async def call(self, caller, path, may_repeat=True, **body):
        """Returns the status and the body. Now and then it asks again, and expects the same."""
        key = str(uuid.uuid4())
        headers = {"Idempotency-Key": key, "X-Request-Id": key}
        ask = partial(self._insist, caller, "POST", path, headers, json=body)
        first = await ask()
        if (
            first[0] < 300
            and may_repeat
            and self.rng.random() < 0.1
            and _lasting(again := await ask()) != _lasting(first)
        ):
            self.complaints.append(f"A repeat of {path} got {again}, after {first}.")
        self.answers[first[1]["error"]["code"] if first[0] >= 400 else "ok"] += 1
        self.staff.note(caller, key, path, first[0])
        return first

    async def expect_refusal(self, code, caller, path, **body):
        status, answer = await self.call(caller, path, **body)
        if status < 400 or answer["error"]["code"] != code:
            self.complaints.append(f"{path} must be refused with {code}, but got {answer}.")

    async def read(self, caller, path, **query):
        status, answer = await self._insist(caller, "GET", path, {}, params=query)
        assert status == 200, (path, answer)
        return answer

    async def subscribe(self, account):
        hook = {"url": f"{self.hook_url}/{account.id}"}
        status, answer = await self._insist(account, "PUT", "/accounts/webhook", {}, json=hook)
        assert status == 200, answer
        self.subscribers.add(account.id)

    async def _insist(self, caller, method, path, headers, **content):
        if caller.credential:
            headers = headers | {"Authorization": f"Bearer {caller.credential}"}

        async def answer():
            try:
                url = f"{self.rng.choice(self.urls)}/v1{path}"
                async with self.session.request(
                    method, url, headers=headers, **content
                ) as response:
                    if response.status != 503:
                        return response.status, await response.json()
            except (aiohttp.ClientError, TimeoutError):
                pass
            self.retries += 1
            return None

        return await eventually_async(answer, _GIVE_UP_AFTER_S)

    async def hold(self, payer, *items):
        """Returns the new escrows' ids, or none if they were refused."""
        provider = self.rng.choice([each for each in self.accounts if each.id != payer.id])
        drafts = [
            {"provider_id": provider.id, "amount": self.rng.randint(4, 40)} | item
            for item in items or [{}]
        ]
        if len(drafts) > 1:
            status, answer = await self.call(payer, "/exchange/escrow/batch", escrows=drafts)
        else:
            status, answer = await self.call(payer, "/exchange/escrow", **drafts[0])
        made = answer.get("escrows", [answer]) if status == 201 else []
        for escrow in made:
            self.created[escrow["escrow_id"]] = escrow
            bond = escrow["protection"]["bond"] if escrow["protection"] else 0
            self.spent_by_token[getattr(payer, "jti", None)] += escrow["amount"] + bond
        return [escrow["escrow_id"] for escrow in made]

    async def act(self, caller, escrow_id, action, **body):
        """Returns the answer, or None if it was a refusal."""
        at_top = action in ("release", "refund", "dispute", "resolve")
        path = f"/exchange/{action}" if at_top else f"/exchange/escrow/{escrow_id}/{action}"
        status, answer = await self.call(caller, path, escrow_id=escrow_id, **body)
        if status >= 300:
            return None
        self.paid[escrow_id] += answer.get("amount_paid", 0) + answer.get("released_amount", 0)
        self.fees[escrow_id] += answer.get("fee_collected", 0)
        if answer.get("status") in ("released", "refunded"):
            self.endings[escrow_id].append(answer["status"])
        return answer

    async def payment(self, payer, **terms):
        for escrow_id in await self.hold(payer, terms):
            await self.act(payer, escrow_id, "release")

    async def race(self, payer):
        for escrow_id in await self.hold(payer, {"ttl_seconds": self.rng.choice([1, 600])}):
            await asyncio.gather(
                *(self.act(payer, escrow_id, each) for each in ("release", "refund"))
            )

    async def cascade(self, payer):
        for escrow_id in (
            await self.hold(payer, {}, {"depends_on": ["$0"]}, {"depends_on": ["$1"]})
        )[:1]:
            await self.act(payer, escrow_id, "refund")

    async def dispute(self, payer):
        for escrow_id in await self.hold(payer):
            await self.act(payer, escrow_id, "dispute", reason="Chaos")
            await self.act(
                self.operator, escrow_id, "resolve", release_percent=self.rng.choice([0, 50, 100])
            )

    async def holdback(self, payer):
        check_at = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
        for escrow_id in await self.hold(payer):
            await self.act(
                payer, escrow_id, "partial-release", release_percent=50, efficacy_check_at=check_at
            )
            await self.act(payer, escrow_id, self.rng.choice(["release", "refund"]))

    async def abandonment(self, payer):
        await self.hold(payer, {"ttl_seconds": 1})

    async def overdraft(self, _):
        if self.rng.random() < 0.3:
            await self.call(self.pauper, "/exchange/deposit", amount=30)
            self.finance.moved(self.pauper, "deposit", 30)
        await self.payment(self.pauper)

    async def limited(self, payer):
        if not self.families or self.rng.random() < 0.02:
            parent = await self._issue(payer, PARENT_BUDGET)
            self.families.append((parent, await self._issue(parent, CHILD_BUDGET)))
        await self.payment(self.rng.choice(self.rng.choice(self.families[-2:])))

    async def protection(self, payer):
        """Now and then a side is a limited token, or a provider with little money for bonds."""
        tokens = [each for family in self.families[-2:] for each in family]
        requester = self.rng.choice([payer] * 12 + tokens)
        sellers = [*self.accounts, *self.accounts, self.pauper, *tokens]
        provider = self.rng.choice([each for each in sellers if each.id != requester.id])
        others = [each for each in self.accounts if each.id not in (requester.id, provider.id)]
        await protected.deal(self, requester, provider, self.rng.choice(others))

    async def by_use(self, payer):
        """Now and then a side is a limited token, or the requester has little money."""
        tokens = [each for family in self.families[-2:] for each in family]
        requester = self.rng.choice([payer] * 12 + [self.pauper, *tokens])
        sellers = [each for each in self.accounts * 2 + tokens if each.id != requester.id]
        await usage.pay_by_use(self, requester, self.rng.choice(sellers))

    async def revocation(self, payer):
        token = await self._issue(payer, 100)
        await self.call(payer, f"/auth/tokens/{token.jti}/revoke")
        if await self.hold(token):
            self.complaints.append(f"The revoked token {token.jti} could spend.")

    async def auction(self, consumer):
        """Two awards race. Whichever is acknowledged must be the only one that is funded."""
        asked = {"description": "Chaos", "budget": {"max_price": 40}, "bid_window_ms": 600_000}
        work_id = (await self.call(consumer, "/work", **asked))[1]["work_id"]
        bidders = self.rng.sample([each for each in self.accounts if each.id != consumer.id], 2)
        bids = [
            await self.call(each, "/bids", work_id=work_id, price=self.rng.randint(4, 40))
            for each in bidders
        ]
        awards = (
            self.call(consumer, f"/work/{work_id}/award", bid_id=bid["bid_id"]) for _, bid in bids
        )
        won = [answer for status, answer in await asyncio.gather(*awards) if status == 200]
        self.contracts[work_id] = [each["escrow_id"] for each in won]
        for work in won:
            if work["provider_id"] is None:
                self.complaints.append(f"The award of {work_id} was acknowledged with no contract.")
                continue
            self.created[work["escrow_id"]] = work | {"requester_id": consumer.id}
            winner = next(each for each in bidders if each.id == work["provider_id"])
            await self.call(winner, "/settlement/complete", work_id=work_id, evidence={})
            _, paid = await self.call(consumer, "/confirm", work_id=work_id, outcome="confirmed")
            self.paid[work["escrow_id"]], self.fees[work["escrow_id"]] = paid["amount_paid"], 1
            self.endings[work["escrow_id"]].append("released")

    async def _issue(self, parent, budget):
        limits = {"per_session": budget, "per_day": budget}
        _, issued = await self.call(
            parent, "/auth/tokens", spending_limits=limits, transferable=True, expires_in=DAY_S
        )
        token = parent.using(issued["access_token"])
        token.jti = issued["jti"]
        return token

    async def _think(self, stop):
        """Returns whether to go on."""
        if self._think_s:
            await pause_unless(stop, self.rng.uniform(0, 2 * self._think_s))
        return not stop.is_set()

    async def client(self, stop):
        usual = [self.payment, self.limited, self.race, self.cascade, self.dispute, self.holdback]
        usual += [self.protection, self.by_use] * 2
        rare = [self.abandonment, self.overdraft, self.revocation, self.auction]
        while await self._think(stop):
            await self.rng.choice(usual * 4 + rare)(self.rng.choice(self.accounts))

    async def office(self, stop):
        """Each of the operators' stories has a client of its own, so every run has them all."""

        async def repeat(story):
            while await self._think(stop):
                await asyncio.gather(story(), pause_unless(stop, _OFFICE_INTERVAL_S))

        finance = self.finance
        stories = finance.correction, finance.payout, finance.fee_transfer, finance.closing
        stops = partial(fraud.freeze, self), partial(fraud.suspension, self)
        await asyncio.gather(*map(repeat, [*stories, *stops] * 2), repeat(finance.reports))
