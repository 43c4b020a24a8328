"""Applies a batch's withdrawals, after all its other postings."""

from collections import Counter
from collections.abc import Sequence
from functools import partial

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import withdrawal_not_found
from clearhouse_ledger.rules import Book, Books, Kind
from clearhouse_ledger.withdrawals import rules, store
from clearhouse_ledger.withdrawals.rules import Withdrawal
from clearhouse_runtime.batch import Batch, Command
from clearhouse_runtime.database import Connection


async def handle(db: Connection, books: Books, batch: Batch, commands: Sequence[Command]) -> None:
    sent = [command.message for command in commands]
    known = await store.load(db, {e.id for e in sent if isinstance(e, pb.DecideWithdrawal)})
    starter = await store.load_unspent_starter(
        db, {e.account_id for e in sent if isinstance(e, pb.Withdraw)}
    )
    _apply_postings(starter, books)
    changed: dict[str, Withdrawal] = {}

    def run(command: Command) -> pb.Withdrawal:
        if isinstance(request := command.message, pb.Withdraw):
            balance_key = request.account_id, request.currency
            posting_id = batch.ids.new(request.account_id)
            new = Withdrawal(
                posting_id, *balance_key, request.amount, request.destination, batch.now
            )
            posting = rules.request(new, books.available[balance_key], starter[balance_key])
        else:
            decision = command.expect(pb.DecideWithdrawal)
            if (old := known.get(decision.id)) is None:
                raise withdrawal_not_found()
            new, posting = rules.decide(old, decision.paid, decision.reference, batch.now)
            posting_id = batch.ids.new(old.account_id)
        books.post(posting_id, posting)
        known[new.id] = changed[new.id] = new
        return pb.Withdrawal(**new._asdict())

    for command in commands:
        batch.decide(command, partial(run, command))
    store.save(batch.writes, changed.values())


def _apply_postings(unspent: Counter[tuple[str, str]], books: Books) -> None:
    """Adjusts the unspent starter credit by what this batch has posted since it was read."""
    for _, posting in books.posted:
        balance_key = posting.target.account_id, posting.currency
        is_return = posting.kind in (Kind.REFUND, Kind.BOND_RETURN)
        if posting.kind is Kind.MINT or (is_return and balance_key in unspent):
            unspent[balance_key] += posting.amount
        elif posting.target.book is Book.HELD and balance_key in unspent:
            unspent[balance_key] -= posting.amount
