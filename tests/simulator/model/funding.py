"""How money enters the exchange, is taken back, and leaves it.

Each request returns the ledger's answer, or every code with which it may be refused.
"""

from collections import Counter
from dataclasses import dataclass
from datetime import timedelta

from clearhouse_contracts import ledger_pb2 as pb
from tests.simulator.model.escrow import time_of
from tests.simulator.model.money import PAID_OUT, TO_PAY, TREASURY
from tests.simulator.model.refusals import codes_of

REQUESTS = (
    *(pb.Deposit, pb.ReverseDeposit, pb.TransferFees, pb.CloseAccount),
    *(pb.Withdraw, pb.WithdrawOnTerms, pb.ClaimWithdrawal, pb.UnclaimWithdrawal),
    pb.DecideWithdrawal,
)
_OPEN = "requested", "processing"


@dataclass
class Deposit:
    id: str
    request: pb.Deposit
    taken_back: int = 0


class Funding:
    def __init__(self, balances):
        self._balances, self._available = balances, balances.available
        self.deposits, self.withdrawals, self.closed = {}, {}, set()
        self.events = []
        self.reached = Counter()

    def run(self, request, new_id, now):
        match request:
            case pb.Deposit():
                return self._deposit(request, new_id)
            case pb.ReverseDeposit():
                return self._reverse(request, new_id, now)
            case pb.TransferFees():
                return self._transfer(request, new_id)
            case pb.CloseAccount():
                return self._close(request)
            case pb.Withdraw():
                return self._withdraw(pb.WithdrawOnTerms(withdraw=request), new_id, now)
            case pb.WithdrawOnTerms():
                return self._withdraw(request, new_id, now)
        return self._handle_withdrawal(request, now)

    def _deposit(self, request, new_id):
        account, currency, amount = request.account_id, request.currency, request.amount
        purse, same = self._available[account, currency], self._labelled_as(request)
        deposit = next((each for each in same if each.request.account_id == account), None)
        if deposit and (deposit.request.currency, deposit.request.amount) != (currency, amount):
            return frozenset({"REFERENCE_CONFLICT"})
        if deposit is None:
            if account in self.closed:
                return frozenset({"ACCOUNT_CLOSED"})
            deposit = self.deposits[new_id] = Deposit(new_id, request)
            if request.starter:
                self._balances.outside[currency].give(purse, promotional=amount)
            else:
                self._balances.outside[currency].give(purse, real=amount)
                self.events.append((new_id, "deposit.credited", account, currency, amount))
        others = [
            each.request.account_id
            for each in same
            if each is not deposit and not request.starter and each.taken_back < each.request.amount
        ]
        self.reached["a reference credits a second account"] += bool(others)
        return pb.Deposited(
            deposit_id=deposit.id,
            new_balance=purse.total,
            also_credited=others,
            is_reversed=bool(deposit.taken_back),
        )

    def _labelled_as(self, request):
        """The deposits that count as the same payment, whatever account they went to."""
        label = request.starter, request.reference
        return [
            each
            for each in self.deposits.values()
            if any(label) and (each.request.starter, each.request.reference) == label
        ]

    def _reverse(self, request, new_id, now):
        deposit = self.deposits.get(request.deposit_id)
        if deposit is None or deposit.request.starter:
            return frozenset({"NOT_FOUND"})
        if deposit.taken_back:
            return frozenset({"ALREADY_REVERSED"})
        account, currency = deposit.request.account_id, deposit.request.currency
        purse, whole = self._available[account, currency], deposit.request.amount
        if purse.real < (1 if request.partial else whole):
            return frozenset({"INSUFFICIENT_BALANCE"})
        deposit.taken_back = amount = min(whole, purse.real)
        purse.give(self._balances.outside[currency], real=amount)
        self.events.append((deposit.id, "deposit.reversed", account, currency, amount))
        self.reached["a deposit is reversed in part"] += amount < whole
        return pb.Reversal(
            id=new_id,
            deposit_id=deposit.id,
            account_id=account,
            currency=currency,
            amount=amount,
            shortfall=whole - amount,
            reason=request.reason,
            reversed_by=request.operator,
            created_at=now,
        )

    def _transfer(self, request, new_id):
        fees = self._available[TREASURY, request.currency]
        if codes := codes_of(
            ("ACCOUNT_CLOSED", request.account_id in self.closed),
            ("INSUFFICIENT_BALANCE", request.amount > fees.total),
        ):
            return codes
        purse = self._available[request.account_id, request.currency]
        promotional = max(request.amount - fees.real, 0)
        fees.give(purse, request.amount - promotional, promotional)
        self.reached["promotional fees leave the treasury"] += bool(promotional)
        return pb.FeesTransferred(
            id=new_id, promotional=promotional, new_balance=purse.total, treasury_balance=fees.total
        )

    def _close(self, request):
        account, answer = request.account_id, pb.AccountClosed()
        if account in self.closed:
            return answer
        purses = {key[1]: purse for key, purse in self._available.items() if key[0] == account}
        if (
            self._balances.holds_of(account)
            or any(each.status in _OPEN for each in self._withdrawals_of(account))
            or any(p.real if request.forfeit_promotional else p.total for p in purses.values())
        ):
            return frozenset({"ACCOUNT_NOT_EMPTY"})
        self.closed.add(account)
        for currency, purse in sorted(purses.items()):
            if purse.promotional:
                answer.forfeited.add(currency=currency, amount=purse.promotional)
                purse.give(self._balances.outside[currency], promotional=purse.promotional)
                self.reached["promotional credit is given up"] += 1
        return answer

    def _withdrawals_of(self, account):
        """A rejected one counts for nothing."""
        return [
            each
            for each in self.withdrawals.values()
            if each.account_id == account and each.status != "rejected"
        ]

    def _withdraw(self, terms, new_id, now):
        asked = terms.withdraw
        account, currency, amount = asked.account_id, asked.currency, asked.amount
        purse, earlier = self._available[account, currency], self._withdrawals_of(account)
        today = sum(
            each.amount
            for each in earlier
            if each.currency == currency and now - time_of(each, "created_at") < timedelta(days=1)
        )
        self.reached["promotional credit is not withdrawn"] += purse.real < amount <= purse.total
        if codes := codes_of(
            ("INSUFFICIENT_BALANCE", amount > purse.real),
            (
                "SPENDING_LIMIT_EXCEEDED",
                terms.HasField("daily_limit") and today + amount > terms.daily_limit,
            ),
        ):
            return codes
        purse.give(self._available[TO_PAY, currency], real=amount)
        same = [each for each in earlier if each.destination == asked.destination]
        known_at = now + timedelta(seconds=terms.destination_wait_seconds)
        is_new = known_at > now and not any(each.status == "paid" for each in same)
        self.withdrawals[new_id] = pb.Withdrawal(
            id=new_id,
            account_id=account,
            currency=currency,
            amount=amount,
            destination=asked.destination,
            created_at=now,
            payable_at=known_at if is_new else None,
        )
        return self._becomes(self.withdrawals[new_id], "requested")

    def _handle_withdrawal(self, request, now):
        if (withdrawal := self.withdrawals.get(request.id)) is None:
            return frozenset({"NOT_FOUND"})
        if codes := codes_of(*_against_handling(request, withdrawal, now)):
            return codes
        if isinstance(request, pb.ClaimWithdrawal):
            withdrawal.MergeFrom(pb.Withdrawal(claimed_by=request.operator, claimed_at=now))
            return self._becomes(withdrawal, "processing")
        if isinstance(request, pb.UnclaimWithdrawal):
            withdrawal.ClearField("claimed_by")
            withdrawal.ClearField("claimed_at")
            return self._becomes(withdrawal, "requested")
        currency, receiver = (
            withdrawal.currency,
            PAID_OUT if request.paid else withdrawal.account_id,
        )
        self._available[TO_PAY, currency].give(
            self._available[receiver, currency], withdrawal.amount
        )
        withdrawal.MergeFrom(pb.Withdrawal(reference=request.reference, resolved_at=now))
        return self._becomes(withdrawal, "paid" if request.paid else "rejected")

    def _becomes(self, withdrawal, status):
        """Returns a copy, since an answer stays as it was given."""
        if withdrawal.status != status:
            withdrawal.status = status
            money = withdrawal.account_id, withdrawal.currency, withdrawal.amount
            self.events.append((withdrawal.id, f"withdrawal.{status}", *money))
        return pb.Withdrawal.FromString(withdrawal.SerializeToString())


def _against_handling(request, withdrawal, now):
    claimer = withdrawal.claimed_by
    yield "ALREADY_RESOLVED", withdrawal.status not in _OPEN
    match request:
        case pb.ClaimWithdrawal():
            yield "ALREADY_CLAIMED", claimer
        case pb.UnclaimWithdrawal(overrides=True):
            pass
        case _:
            yield "ALREADY_CLAIMED", claimer not in ("", request.operator)
    match request:
        case pb.ClaimWithdrawal() | pb.DecideWithdrawal(paid=True):  # Money is about to leave.
            yield "ALREADY_CLAIMED", request.seen_claimed and not claimer
            yield "DESTINATION_TOO_NEW", now < (time_of(withdrawal, "payable_at") or now)
