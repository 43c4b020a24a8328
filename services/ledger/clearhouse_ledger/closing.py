"""Closes an account's books. It must have no money left, and takes none afterwards."""

from collections.abc import Sequence
from datetime import datetime

from google.protobuf.message import Message

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_ledger.records import Records
from clearhouse_ledger.rules import Books, Kind, Posting, Side, issuer_for
from clearhouse_ledger.withdrawals import store as withdrawal_store
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection
from clearhouse_runtime.writes import Writes


def close(books: Books, batch: Batch, command: pb.CloseAccount) -> pb.AccountClosed:
    account_id, answer = command.account_id, pb.AccountClosed()
    if account_id not in books.records.closed:
        for posting in postings_for(books, account_id, command.forfeit_promotional):
            books.post(batch.ids.new(account_id), posting)
            answer.forfeited.add(currency=posting.currency, amount=posting.amount)
        books.records.closed.add(account_id)
        books.records.newly_closed.append(account_id)
    return answer


def postings_for(books: Books, account_id: str, forfeit_promotional: bool) -> list[Posting]:
    """Gives the promotional credit back to the exchange. Refuses if there is any other money."""
    if waiting := [each.id for each in books.records.withdrawals_of(account_id) if each.is_open]:
        message = "A withdrawal has not been paid or rejected yet."
        raise Refusal(Code.ACCOUNT_NOT_EMPTY, message, {"withdrawal_id": waiting[0]})
    postings = []
    for currency in sorted({c for a, c in (*books.available, *books.held) if a == account_id}):
        left = books.promotional[account_id, currency]
        for amount, name, advice in (
            (books.held[account_id, currency], "held", "in escrow"),
            (books.withdrawable(account_id, currency), "withdrawable", "to withdraw"),
            (0 if forfeit_promotional else left, "promotional", "to spend or forfeit"),
        ):
            if amount:
                message = f"The account still has {amount} {currency} {advice}."
                raise Refusal(Code.ACCOUNT_NOT_EMPTY, message, {"currency": currency, name: amount})
        if left:
            sides = Side(account_id), Side(issuer_for(account_id, books.streams))
            postings.append(
                Posting(Kind.PROMOTIONAL_FORFEIT, currency, left, *sides, promotional=left)
            )
    return postings


async def load(db: Connection, records: Records, sent: Sequence[Message]) -> None:
    kinds = pb.Deposit, pb.TransferFees, pb.CloseAccount
    if account_ids := [each.account_id for each in sent if isinstance(each, kinds)]:
        sql = "SELECT account_id FROM closed_accounts WHERE account_id = ANY($1::uuid[])"
        records.closed.update(row[0] for row in await db.fetch(sql, account_ids))
    if to_close := [each.account_id for each in sent if isinstance(each, pb.CloseAccount)]:
        records.withdrawals |= await withdrawal_store.load_open(db, to_close)


def save(writes: Writes, account_ids: Sequence[str], now: datetime) -> None:
    if account_ids:
        sql = "INSERT INTO closed_accounts SELECT *, $2 FROM unnest($1::uuid[])"
        writes.add("closed", sql, account_ids, now)
