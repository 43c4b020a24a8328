"""Deposits, reversals, payouts, fees and closings in the load, and reports that are read meanwhile.

Each story opens accounts of its own, so that it knows what they must have at every step.
"""

import asyncio
import uuid
from collections import Counter
from datetime import UTC, datetime, timedelta

from tests.support.agents import Agent
from tests.support.stack import profile

STARTER_CREDIT = 100


class Finance:
    def __init__(self, load):
        self._load, self._staff, self._rng = load, load.staff, load.rng
        self.customers, self.closed = [], set()
        self.movements = Counter()
        """How often each line must be in a statement, by account, type and change."""
        self.withdrawals = {}
        """The amount and the status of each."""
        self.events = set()
        """The webhooks that must come, by account, subject and type."""
        self.statements, self.trial_balances = [], []

    def moved(self, account, kind, change):
        self.movements[account.id, kind, change] += 1

    def net_by_account(self):
        """All that each has got or lost other than through escrows."""
        net = Counter()
        for (account_id, _, change), times in self.movements.items():
            net[account_id] += change * times
        return net

    async def customer(self, subscribes=False):
        load = self._load
        _, made = await load.call(load.operator.using(None), "/accounts/register", **profile())
        about = made["account"]
        account = Agent(load.operator.http, made["api_key"], about["id"], about["bot_name"])
        self.customers.append(account)
        self.moved(account, "mint", STARTER_CREDIT)
        if subscribes:
            await load.subscribe(account)
        return account

    async def correction(self):
        """Two treasurers race to reverse a deposit, some of which may have been spent."""
        team, account = await self._staff.team(), await self.customer(subscribes=True)
        amount = self._rng.randint(20, 120)
        if not (deposit_id := await self._deposit(team, account, amount)):
            return
        await self._load.payment(account, amount=self._rng.choice([10, STARTER_CREDIT + 5]))
        path, partial = f"/exchange/deposits/{deposit_id}/reverse", self._rng.random() < 0.8
        attempts = (
            self._staff.move(team, each, path, reason="Chaos", partial=partial)
            for each in self._rng.sample(team.treasurers, 2)
        )
        for reversal in self._at_most_one(await asyncio.gather(*attempts), path):
            self.moved(account, "deposit_reversal", -reversal["amount"])
            self.events.add((account.id, deposit_id, "deposit.reversed"))

    async def payout(self):
        """Only the real money can be withdrawn, and not while the account is suspended."""
        load, team = self._load, await self._staff.team()
        account, amount = await self.customer(subscribes=True), self._rng.randint(20, 120)
        if not await self._deposit(team, account, amount):
            return
        await self._require_withdrawable(account, amount)
        _, made = await load.call(account, "/exchange/withdraw", amount=amount, destination="Bank")
        withdrawal_id = made["withdrawal_id"]
        self.moved(account, "withdrawal", -amount)
        self._becomes(account, withdrawal_id, amount, "requested")
        if self._rng.random() < 0.3:
            await load.call(team.support, "/accounts/admin/suspend", account_id=account.id)
            claim = f"/exchange/withdrawals/{withdrawal_id}/claim"
            await load.expect_refusal("ACCOUNT_SUSPENDED", team.treasurers[0], claim)
            await load.call(team.support, "/accounts/admin/reinstate", account_id=account.id)
        await self._pay_out(team, account, withdrawal_id, amount)

    async def fee_transfer(self):
        team, account = await self._staff.team(), self._rng.choice(self._load.accounts)
        await self._load.payment(account)
        terms = {"account_id": account.id, "amount": self._rng.choice([1, 2, 20, 101])}
        treasurer = self._rng.choice(team.treasurers)
        if await self._staff.move(team, treasurer, "/exchange/treasury/transfer", **terms):
            self.moved(account, "treasury_transfer", terms["amount"])

    async def closing(self):
        """Starter credit stays promotional in another hand, and is given up with the account."""
        load, team = self._load, await self._staff.team()
        payer, account = await asyncio.gather(self.customer(), self.customer())
        await load.payment(payer, provider_id=account.id)
        await self._require_withdrawable(account, 0)
        await load.expect_refusal("ACCOUNT_NOT_EMPTY", account, "/accounts/close")
        left = (await load.read(account, "/exchange/balance"))["available"]
        steps = [self._close(account, left)]
        if (race := self._rng.choice([None, None, "deposit", "escrow"])) == "deposit":
            steps.append(self._deposit(team, account, 5))
        elif race:
            steps.append(load.hold(payer, {"provider_id": account.id}))
        if sum(map(bool, await asyncio.gather(*steps))) > 1:
            load.complaints.append(f"Account {account.id} was closed, and took a racing {race}.")

    async def reports(self):
        """Reads up to the present moment, where a batch in flight could still change the past."""
        load, account = self._load, self._rng.choice(self._load.accounts)
        await load.payment(account)
        since = (datetime.now(UTC) - timedelta(seconds=2)).isoformat()
        self.statements.append(await load.read(account, "/exchange/statement", **{"from": since}))
        self.trial_balances.append(await load.read(load.operator, "/exchange/trial-balance"))

    async def _deposit(self, team, account, amount):
        """Returns its id, or None if it was not made."""
        terms = {"account_id": account.id, "amount": amount}
        terms["reference"] = self._rng.choice([None, str(uuid.uuid4())])
        treasurer = self._rng.choice(team.treasurers)
        if made := await self._staff.move(team, treasurer, "/exchange/deposit", **terms):
            self.moved(account, "deposit", amount)
            self.events.add((account.id, made["deposit_id"], "deposit.credited"))
        return made and made["deposit_id"]

    async def _require_withdrawable(self, account, amount):
        load = self._load
        if (found := (await load.read(account, "/exchange/balance"))["withdrawable"]) != amount:
            load.complaints.append(f"Account {account.id} may withdraw {found}, not {amount}.")
        more = {"amount": amount + 1, "destination": "Bank"}
        await load.expect_refusal("INSUFFICIENT_BALANCE", account, "/exchange/withdraw", **more)

    async def _pay_out(self, team, account, withdrawal_id, amount):
        """Two treasurers race to claim it. Only the winner may then pay or reject it."""
        load, path = self._load, f"/exchange/withdrawals/{withdrawal_id}"
        rivals = self._rng.sample(team.treasurers, 2)
        claims = await asyncio.gather(*(self._staff.move(team, e, f"{path}/claim") for e in rivals))
        if not self._at_most_one(claims, f"{path}/claim"):
            return
        self._becomes(account, withdrawal_id, amount, "processing")
        winner, loser = rivals if claims[0] else reversed(rivals)
        await load.expect_refusal("ALREADY_CLAIMED", loser, f"{path}/pay", reference="Twice")
        action = self._rng.choice(["pay", "pay", "reject"])
        status, answer = await load.call(winner, f"{path}/{action}", reference="Wire")
        if status != 200:
            load.complaints.append(f"Its claimer could not {action} {withdrawal_id}: {answer}.")
            return
        self._becomes(account, withdrawal_id, amount, answer["status"])
        if action == "reject":
            self.moved(account, "withdrawal_return", amount)

    def _becomes(self, account, withdrawal_id, amount, status):
        self.withdrawals[withdrawal_id] = amount, status
        self.events.add((account.id, withdrawal_id, f"withdrawal.{status}"))

    async def _close(self, account, left):
        """Returns whether it was closed. An owner's retry then finds its key gone."""
        load, caller = self._load, self._rng.choice([account, self._load.operator])
        terms = {"account_id": account.id, "forfeit_promotional": True}
        status, answer = await load.call(caller, "/accounts/close", may_repeat=False, **terms)
        if is_closed := status in (200, 401):
            self.closed.add(account.id)
            self.moved(account, "promotional_forfeit", -left)
        if status == 200 and answer["forfeited"] != {"ATE": left}:
            load.complaints.append(f"Account {account.id} had {left}, but was closed as {answer}.")
        return is_closed

    def _at_most_one(self, answers, path):
        if len(acknowledged := list(filter(None, answers))) > 1:
            self._load.complaints.append(f"{path} succeeded for two treasurers.")
        return acknowledged
