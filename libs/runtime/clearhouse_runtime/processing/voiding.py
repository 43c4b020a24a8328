"""Voids a command whose outcome is unknown, for a service that must know whether it has run."""

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import unavailable
from clearhouse_runtime.commands import store
from clearhouse_runtime.commands.identity import KEYED_KEEP_S
from clearhouse_runtime.processing.slots import slots_of
from clearhouse_runtime.processing.transactions import Transactions


async def void(transactions: Transactions, asked: bus_pb2.VoidCommand) -> bus_pb2.Result:
    """Returns the command's result. If it has not run, stores the refusal so that it never can."""
    async with transactions.open(slots_of(asked)) as (db, _):
        await db.execute(
            """
            INSERT INTO commands (id, fingerprint, reply_partition, result, expires_at)
            VALUES ($1, $2, 0, $3, now() + make_interval(secs => $4)) ON CONFLICT DO NOTHING
            """,
            *(asked.id, asked.fingerprint),
            *(bus_pb2.Result(refusal=asked.refusal).SerializeToString(), KEYED_KEEP_S),
        )
        result = (await store.find(db, [asked.id]))[asked.id].result
    if result is None:
        raise unavailable("The ledger has yet to answer")
    return bus_pb2.Result.FromString(result)
