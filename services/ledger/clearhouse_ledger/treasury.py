"""The fees that the exchange has collected. They lie in one account for each stream."""

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import MAX_STREAMS, SLOTS
from clearhouse_ledger.rules import Books, Kind, Posting, Side, require_open, treasury_for
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Database

ACCOUNTS = [treasury_for(f"{slot:02x}", MAX_STREAMS) for slot in SLOTS]
"""Those of all streams that there can be. The ones beyond the last stream are empty."""


def transfer(books: Books, batch: Batch, command: pb.TransferFees) -> pb.FeesTransferred:
    account_id, currency = command.account_id, command.currency
    for posting in postings_for(books, account_id, currency, command.amount):
        books.post(batch.ids.new(account_id), posting)
    transfer_id, posting = books.posted[-1]
    return pb.FeesTransferred(
        id=transfer_id,
        promotional=posting.promotional,
        new_balance=books.available[account_id, currency],
        treasury_balance=sum(books.available[each, currency] for each in ACCOUNTS),
    )


def postings_for(books: Books, account_id: str, currency: str, amount: int) -> list[Posting]:
    """Gathers the amount in the account's stream, and moves it in the last posting.

    Real money goes first here, since fees are moved in order to be withdrawn.
    """
    require_open(books, account_id)
    if amount < 1:
        raise Refusal(Code.INVALID_AMOUNT, "The amount must be at least 1.")
    collected = sum(books.available[each, currency] for each in ACCOUNTS)
    if amount > collected:
        raise Refusal(
            Code.INSUFFICIENT_BALANCE,
            f"The treasury has {collected} {currency}, not {amount}.",
            {"currency": currency, "needed": amount, "available": collected},
        )
    real = min(amount, sum(books.withdrawable(each, currency) for each in ACCOUNTS))
    nearest = treasury_for(account_id, books.streams)
    postings = []
    real_left, promotional_left = real, amount - real
    for source in sorted(ACCOUNTS, key=lambda each: each != nearest):
        real_part = min(real_left, books.withdrawable(source, currency))
        part = min(promotional_left, books.promotional[source, currency])
        real_left, promotional_left = real_left - real_part, promotional_left - part
        if source != nearest and (swept := real_part + part):
            sides = Side(source), Side(nearest)
            postings.append(Posting(Kind.TREASURY_SWEEP, currency, swept, *sides, promotional=part))
    sides = Side(nearest), Side(account_id)
    last = Posting(Kind.TREASURY_TRANSFER, currency, amount, *sides, promotional=amount - real)
    return [*postings, last]


async def read(database: Database, query: pb.ReadTreasury) -> pb.Balance:
    (row,) = await database.fetch(
        """
        SELECT coalesce(sum(available), 0)::bigint AS available,
               coalesce(sum(available - promotional), 0)::bigint AS withdrawable,
               coalesce(sum(earned), 0)::bigint AS earned
        FROM balances WHERE account_id = ANY($1::uuid[]) AND currency = $2
        """,
        ACCOUNTS,
        query.currency,
    )
    return pb.Balance(**dict(row))
