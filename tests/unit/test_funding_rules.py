"""The ledger's commands and orders in random sequences, with no database."""

import random
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta

import pytest

from clearhouse_contracts import bus_pb2, protection
from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import Refusal, value_of
from clearhouse_contracts.ids import IdSource
from clearhouse_contracts.topics import LEDGER_ORDERS
from clearhouse_ledger import handlers, treasury
from clearhouse_ledger.rules import Books, Kind
from clearhouse_runtime.batch import Batch, Command
from clearhouse_runtime.events.chain import Position

START = datetime(2030, 1, 1, tzinfo=UTC)
ACCOUNTS = [f"00000000-0000-7000-8000-00000000000{n}" for n in range(1, 7)]
ALICE, BOB = ACCOUNTS[:2]
ATE = {"currency": "ATE"}
DAY = timedelta(days=1)


class Ledger:
    def __init__(self):
        self.books, self.now, self.events = Books(), START, []

    def send(self, message, answer=bus_pb2.Done):
        batch = self._open()
        batch.commands.append(Command(bus_pb2.Command(id="c"), message))
        before = len(self.books.posted)
        handlers.apply(self.books, batch)
        self.events += batch.emitted
        if batch.results["c"].HasField("refusal"):
            assert (self.books.posted[before:], batch.emitted) == ([], [])
        return answer.FromString(value_of(batch.results["c"]))

    def order(self, account_id, **action):
        batch = self._open()
        payload = pb.Order(account_id=account_id, **action).SerializeToString()
        batch.events.append(bus_pb2.Event(topic=LEDGER_ORDERS.name, payload=payload))
        handlers.apply(self.books, batch)

    def fund(self, account_id, amount, **more):
        self.send(pb.Deposit(account_id=account_id, amount=amount, **ATE, **more))

    def withdraw(self, amount, destination="IBAN 1", **terms):
        asked = pb.Withdraw(account_id=ALICE, amount=amount, destination=destination, **ATE)
        return self.send(pb.WithdrawOnTerms(withdraw=asked, **terms), pb.Withdrawal)

    def _open(self):
        self.now += timedelta.resolution
        return Batch(self.now, defaultdict(Position))


class Schemers:
    """Accounts and clerks that try every move at random, and take out whatever they can."""

    def __init__(self, seed):
        self.random, self.ledger = random.Random(seed), Ledger()
        self.books = self.ledger.books
        self.starter = self.deposited = self.withdrawn = 0
        """By the answers alone, and not by the ledger's own figures."""

    def move(self):
        moves = self.mint, self.deposit, self.reverse, self.transfer, self.withdraw, self.decide
        move = self.random.choice([*moves, *[self.hold, self.settle] * 2])
        try:
            (self.close if self.random.random() < 0.02 else move)(self.random.choice(ACCOUNTS))
        except Refusal:
            return

    def mint(self, account_id):
        is_first = (account_id, Kind.MINT, "starter") not in self.books.deposits
        self.ledger.fund(account_id, 100, starter=True)
        self.starter += 100 * is_first

    def deposit(self, account_id):
        self.ledger.fund(account_id, amount := self.random.randint(1, 40))
        self.deposited += amount

    def reverse(self, _):
        deposit_id = self.random.choice([*self.books.records.deposits, "none"])
        command = pb.ReverseDeposit(deposit_id=deposit_id, partial=self.random.random() < 0.5)
        self.deposited -= self.ledger.send(command, pb.Reversal).amount

    def transfer(self, account_id):
        amount = self.random.randint(1, 30)
        self.ledger.send(pb.TransferFees(account_id=account_id, amount=amount, **ATE))

    def withdraw(self, account_id, extra=None):
        extra = self.random.choice([-3, 0, 1, 20]) if extra is None else extra
        amount = max(self.books.withdrawable(account_id, "ATE") + extra, 1)
        self.ledger.send(pb.Withdraw(account_id=account_id, amount=amount, **ATE))
        self.withdrawn += amount

    def decide(self, _):
        withdrawal_id = self.random.choice([*self.books.records.withdrawals, "none"])
        command = pb.DecideWithdrawal(id=withdrawal_id, paid=self.random.random() < 0.5)
        decided = self.ledger.send(command, pb.Withdrawal)
        self.withdrawn -= decided.amount * (decided.status == "rejected")

    def close(self, account_id):
        command = pb.CloseAccount(account_id=account_id, forfeit_promotional=True)
        self.starter -= sum(e.amount for e in self.ledger.send(command, pb.AccountClosed).forfeited)

    def hold(self, account_id):
        hold_id = IdSource(self.ledger.now, self.random).new(account_id)
        ours, theirs = (protection.bond_id(hold_id, side) for side in ("requester", "provider"))
        holds = [self._hold(each) for each in (hold_id, ours)[: self.random.randint(1, 2)]]
        self.ledger.order(account_id, place=pb.Order.Place(holds=holds))
        if ours in self.books.holds:
            bond = pb.Order.PlaceBond(account_id=self._open_account(), hold=self._hold(theirs))
            self.ledger.order(account_id, place_bond=bond)

    def settle(self, _):
        if escrows := [e for e in self.books.holds.values() if not protection.is_bond(e.id)]:
            self.settle_one(self.random.choice(escrows), in_part=self.random.random() < 0.3)

    def settle_one(self, hold, in_part=False):
        paid, fee, rest = self._shares(hold.remaining)
        settle = pb.Order.Settle(hold_id=hold.id, payee_id=self._open_account(), paid=paid, fee=fee)
        if in_part and rest:
            self.ledger.order(hold.account_id, settle=settle)
            return
        settle.returned = rest
        ending = pb.Order.SettleWithBonds(settle=settle)
        for side in "requester", "provider":
            if bond := self.books.holds.get(protection.bond_id(hold.id, side)):
                closing = ending.bonds.add(account_id=bond.account_id, hold_id=bond.id)
                closing.to_winner, closing.to_judge, _ = self._shares(bond.remaining)
                closing.winner_id = self._open_account()
                closing.judge_id = self.random.choice(["", self._open_account()])
        self.ledger.order(hold.account_id, settle_with_bonds=ending)

    def take_everything_out(self):
        for hold in [e for e in self.books.holds.values() if not protection.is_bond(e.id)]:
            self.settle_one(hold)
        if fees := sum(self.books.available[each, "ATE"] for each in treasury.ACCOUNTS):
            self.ledger.send(pb.TransferFees(account_id=self._open_account(), amount=fees, **ATE))
        for account_id in ACCOUNTS:
            if self.books.withdrawable(account_id, "ATE"):
                self.withdraw(account_id, extra=0)

    def _hold(self, hold_id):
        return pb.Order.Hold(hold_id=hold_id, amount=self.random.randint(1, 60), **ATE)

    def _shares(self, amount):
        low, high = sorted(self.random.randint(0, amount) for _ in range(2))
        return low, high - low, amount - high

    def _open_account(self):
        return self.random.choice([e for e in ACCOUNTS if e not in self.books.records.closed])


def test_withdrawals_never_exceed_real_deposits_and_can_reach_them():
    kinds = Counter()
    for seed in range(60):
        schemers = Schemers(seed)
        books = schemers.books
        for _ in range(250):
            schemers.move()
            assert schemers.withdrawn <= schemers.deposited, seed
            for key in [(each, "ATE") for each in (*ACCOUNTS, *treasury.ACCOUNTS)]:
                assert 0 <= books.promotional[key] <= books.available[key], seed
            assert not any(books.available[each, "ATE"] for each in books.records.closed), seed
        schemers.take_everything_out()
        assert schemers.withdrawn == schemers.deposited, seed
        assert sum(books.available[each, "ATE"] for each in ACCOUNTS) == schemers.starter, seed
        kinds.update(posting.kind for _, posting in books.posted)
    assert set(kinds) == set(Kind)


@pytest.fixture
def ledger():
    made = Ledger()
    made.fund(ALICE, 100)
    return made


def test_a_withdrawal_counts_against_the_limit_for_exactly_a_day(ledger):
    ledger.withdraw(30, daily_limit=50)
    ledger.now += DAY - 2 * timedelta.resolution
    with pytest.raises(Refusal, match="20 remains"):
        ledger.withdraw(21, daily_limit=50)
    assert ledger.withdraw(50, daily_limit=50).status == "requested"
    with pytest.raises(Refusal, match="may withdraw 0 ATE"):
        ledger.withdraw(1, daily_limit=0)


@pytest.mark.parametrize("step", [pb.ClaimWithdrawal(), pb.DecideWithdrawal(paid=True)])
def test_the_ledger_itself_keeps_the_waiting_time(ledger, step):
    step.id = ledger.withdraw(1, destination_wait_seconds=60).id
    ledger.now += timedelta(seconds=60) - 2 * timedelta.resolution
    with pytest.raises(Refusal, match="destination is new"):
        ledger.send(step)
    assert ledger.send(step, pb.Withdrawal).status in ("processing", "paid")


@pytest.mark.parametrize("step", [pb.ClaimWithdrawal(), pb.DecideWithdrawal(paid=True)])
def test_a_step_that_relied_on_a_claim_does_not_run_once_that_has_ended(ledger, step):
    step.id, step.operator, step.seen_claimed = ledger.withdraw(1).id, "ann", True
    ledger.send(pb.ClaimWithdrawal(id=step.id, operator="ann"))
    ledger.send(pb.UnclaimWithdrawal(id=step.id, operator="ann"))
    with pytest.raises(Refusal, match="claim has just ended"):
        ledger.send(step)


def test_events_tell_each_change_once_and_name_no_destination(ledger):
    ledger.fund(ALICE, 100, starter=True)
    withdrawal_id = ledger.withdraw(40, "IBAN secret").id
    ledger.send(pb.ClaimWithdrawal(id=withdrawal_id, operator="ann"))
    for _ in range(2):
        ledger.send(pb.UnclaimWithdrawal(id=withdrawal_id, operator="ann"))
    ledger.send(pb.DecideWithdrawal(id=withdrawal_id, paid=True, reference="tx 1"))
    ledger.send(pb.ReverseDeposit(deposit_id=ledger.events[0].subject, partial=True))
    told = [pb.LedgerEvent.FromString(each.payload) for each in ledger.events]
    assert [(each.type, each.amount, each.reference) for each in told] == [
        ("deposit.credited", 100, ""),
        ("withdrawal.requested", 40, ""),
        ("withdrawal.processing", 40, ""),
        ("withdrawal.requested", 40, ""),
        ("withdrawal.paid", 40, "tx 1"),
        ("deposit.reversed", 60, ""),
    ]
    assert not any(b"secret" in each.payload for each in ledger.events)


def test_an_account_closes_only_when_empty_and_then_takes_nothing(ledger):
    ledger.fund(ALICE, 7, starter=True)
    close = pb.CloseAccount(account_id=ALICE)
    with pytest.raises(Refusal, match="100 ATE to withdraw"):
        ledger.send(close)
    withdrawal_id = ledger.withdraw(100).id
    with pytest.raises(Refusal, match="not been paid"):
        ledger.send(close)
    ledger.send(pb.DecideWithdrawal(id=withdrawal_id, paid=True))
    with pytest.raises(Refusal, match="7 ATE to spend or forfeit"):
        ledger.send(close)

    close.forfeit_promotional = True
    ledger.order(ALICE, place=pb.Order.Place(holds=[pb.Order.Hold(hold_id=BOB, amount=2, **ATE)]))
    with pytest.raises(Refusal, match="2 ATE in escrow"):
        ledger.send(close)
    ledger.order(ALICE, settle=pb.Order.Settle(hold_id=BOB, returned=2))
    answers = [ledger.send(close, pb.AccountClosed) for _ in range(2)]
    assert [[each.amount for each in answer.forfeited] for answer in answers] == [[7], []]
    for kind in pb.Deposit, pb.TransferFees:
        with pytest.raises(Refusal, match="closed"):
            ledger.send(kind(account_id=ALICE, amount=1, **ATE))
