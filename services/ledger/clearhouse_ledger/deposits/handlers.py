"""Credits deposits, and reverses them."""

from collections.abc import Sequence

from google.protobuf.message import Message

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.fields import optional
from clearhouse_ledger import events
from clearhouse_ledger import rules as ledger
from clearhouse_ledger.deposits import rules, store
from clearhouse_ledger.records import Deposit, Records, Reversal
from clearhouse_ledger.rules import Books, Kind, PriorDeposit
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection


async def load(
    db: Connection, records: Records, sent: Sequence[Message]
) -> dict[tuple[str, Kind, str], PriorDeposit]:
    """Adds the deposits that the commands concern, and returns those that they repeat."""
    new = [each for each in sent if isinstance(each, pb.Deposit)]
    earlier = await store.load_earlier(db, [(d.account_id, *_kind_and_reference(d)) for d in new])
    deposit_ids = [each.deposit_id for each in sent if isinstance(each, pb.ReverseDeposit)]
    deposit_ids += [each.posting_id for each in earlier.values()]
    references = {each.reference for each in new if each.HasField("reference")}
    records.deposits |= await store.load(db, deposit_ids, references)
    return earlier


def deposit(books: Books, batch: Batch, command: pb.Deposit) -> pb.Deposited:
    kind, reference = _kind_and_reference(command)
    account_id, currency, known = command.account_id, command.currency, books.records.deposits
    result = ledger.deposit(books, kind, account_id, currency, command.amount, reference)
    if isinstance(result, PriorDeposit):
        deposit_id = result.posting_id
    else:
        deposit_id = batch.ids.new(account_id)
        books.post(deposit_id, result)
        if kind is Kind.DEPOSIT:
            known[deposit_id] = Deposit(deposit_id, account_id, currency, command.amount, reference)
            events.of_deposit(batch, known[deposit_id])
    answer = pb.Deposited(deposit_id=deposit_id, new_balance=books.available[account_id, currency])
    if kind is Kind.DEPOSIT:
        answer.also_credited.extend(rules.also_credited(known.values(), account_id, reference))
        answer.is_reversed = known[deposit_id].reversed_amount > 0
    return answer


def reverse(books: Books, batch: Batch, command: pb.ReverseDeposit) -> pb.Reversal:
    if (old := books.records.deposits.get(command.deposit_id)) is None:
        raise rules.deposit_not_found()
    withdrawable = books.withdrawable(old.account_id, old.currency)
    posting = rules.reverse(old, withdrawable, command.partial, books.streams)
    reversal_id = batch.ids.new(old.account_id)
    books.post(reversal_id, posting)
    reversal = Reversal(old.id, command.reason, command.operator)
    books.records.new_reversals.append(reversal)
    new = books.records.deposits[old.id] = old._replace(reversed_amount=posting.amount)
    events.of_deposit(batch, new)
    return pb.Reversal(
        id=reversal_id,
        account_id=old.account_id,
        currency=old.currency,
        amount=posting.amount,
        shortfall=old.amount - posting.amount,
        created_at=batch.now,
        **reversal._asdict(),
    )


def _kind_and_reference(command: pb.Deposit) -> tuple[Kind, str | None]:
    if command.starter:
        return Kind.MINT, "starter"
    return Kind.DEPOSIT, optional(command, "reference")
