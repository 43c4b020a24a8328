"""Has the ledger credit a payment that has settled. A repeat finds the first deposit."""

from clearhouse_contracts import ledger_pb2
from clearhouse_gateway.funding import store
from clearhouse_gateway.funding.store import Record
from clearhouse_runtime.commands.client import CommandClient
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.database import Database


def deposit_for(paid: Record) -> ledger_pb2.Deposit:
    return ledger_pb2.Deposit(
        account_id=paid.account_id,
        currency=paid.currency,
        amount=paid.amount,
        reference=paid.reference,
    )


async def credit(database: Database, commands: CommandClient, paid: Record) -> ledger_pb2.Deposited:
    deposit = deposit_for(paid)
    made = await commands.send(
        "ledger", deposit, ledger_pb2.Deposited, identity=Identity.random(), about=paid.account_id
    )
    await store.mark_credited(database, paid.id, made.deposit_id)
    return made
