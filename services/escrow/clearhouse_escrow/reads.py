"""One escrow. One that is still being funded does not show."""

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_escrow import checks, documents, messages, store
from clearhouse_runtime.database import Database


async def escrow(database: Database, query: pb.ReadEscrow) -> pb.Escrow:
    found = await store.find(database, query.escrow_id)
    checks.require_reader(found, messages.caller_of(query.caller))
    message = messages.detail(found)
    if number := found.progress.deliveries:
        message.delivery = await documents.delivery(
            database, found.id, number, not query.outline_only
        )
    return message
