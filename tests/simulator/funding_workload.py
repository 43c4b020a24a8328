"""Random requests to the ledger, with amounts at the edges of what the model says is there."""

from functools import partial

from clearhouse_contracts import ledger_pb2 as pb
from tests.simulator.model.money import TREASURY
from tests.simulator.workload import ACCOUNTS, usually

VISITORS = ["eve-03", "fay-04"]
"""They make no escrows, so they can often be closed."""
CLERKS = ["operator:kim", "operator:lee"]


class FundingWorkload:
    def __init__(self, rng, model):
        self._rng, self._usually = rng, partial(usually, rng)
        self._funding, self._available = model.funding, model.balances.available
        self._currencies = list(model.prices.currencies)
        self._starter_share = rng.choice([0.2, 0.6, 1])
        self._wait_s = rng.choice([0, 0, 5, 30])

    def opening_deposits(self):
        """In some runs all the first ATE is starter credit, so little of it may ever leave."""
        rng = self._rng
        return [
            pb.Deposit(
                account_id=account,
                currency=currency,
                amount=rng.choice([150, 2000]),
                starter=currency == "ATE" and rng.random() < self._starter_share,
            )
            for account in ACCOUNTS
            for currency in self._currencies
        ] + [self._starter_credit(account) for account in VISITORS]

    def request(self):
        kinds = {self._deposit: 5, self._reversal: 2, self._transfer: 2, self._closing: 1}
        kinds |= {self.withdrawal: 4, self._clerks_step: 7}
        return self._rng.choices(list(kinds), list(kinds.values()))[0]()

    def withdrawal(self):
        account, currency, pick = self._account(), self._currency(), self._rng.choice
        asked = pb.Withdraw(
            account_id=account,
            currency=currency,
            amount=self._usually(pick([5, 30]), *self._edges(account, currency), odds=0.3),
            destination=pick(["bank", "bank", "wallet"]),
        )
        limit = pick([None, 30, 35])
        if limit is None and not self._wait_s:
            return asked
        return pb.WithdrawOnTerms(
            withdraw=asked, daily_limit=limit, destination_wait_seconds=self._wait_s
        )

    def _account(self):
        return self._usually(self._rng.choice(ACCOUNTS), *VISITORS, odds=0.2)

    def _currency(self):
        return self._usually("ATE", *self._currencies, odds=0.5)

    def _edges(self, account, currency):
        purse = self._available[account, currency]
        return [max(each, 1) for each in (purse.real, purse.real + 1, purse.total, purse.total + 1)]

    def _starter_credit(self, account):
        return pb.Deposit(account_id=account, currency="ATE", amount=100, starter=True)

    def _deposit(self):
        pick = self._rng.choice
        if self._rng.random() < 0.1:
            return self._starter_credit(self._account())
        return pb.Deposit(
            account_id=self._account(),
            currency=self._currency(),
            amount=pick([20, 100]),
            reference=pick([None, "invoice"]),
        )

    def _reversal(self):
        known = list(self._funding.deposits) or ["unknown"]
        return pb.ReverseDeposit(
            deposit_id=self._usually(self._rng.choice(known[-4:]), "unknown", *known, odds=0.3),
            reason="A mistake",
            partial=self._rng.choice([False, True]),
            operator=self._rng.choice(CLERKS),
        )

    def _transfer(self):
        currency = self._currency()
        amount = self._rng.choice([1, 2, *self._edges(TREASURY, currency)])
        return pb.TransferFees(account_id=self._account(), currency=currency, amount=amount)

    def _closing(self):
        return pb.CloseAccount(
            account_id=self._usually(self._rng.choice(VISITORS), *ACCOUNTS, odds=0.3),
            forfeit_promotional=self._usually(True, False, odds=0.3),
        )

    def _clerks_step(self):
        """Two clerks work on the same few withdrawals."""
        rng, known = self._rng, list(self._funding.withdrawals.values())
        if not (waiting := [each for each in known if not each.HasField("resolved_at")]):
            return self.withdrawal()
        withdrawal = rng.choice(self._usually(waiting[-2:], known))
        about = {"id": self._usually(withdrawal.id, "unknown", odds=0.02)}
        about["operator"] = rng.choice(CLERKS)
        seen = self._usually(withdrawal.HasField("claimed_by"), True, False)
        claim = pb.ClaimWithdrawal(**about, seen_claimed=seen)
        decision = partial(pb.DecideWithdrawal, **about, reference="wire", seen_claimed=seen)
        unclaim = pb.UnclaimWithdrawal(**about, overrides=rng.choice([False, True]))
        return rng.choice([claim, claim, unclaim, decision(paid=True), decision(paid=False)])
