"""Finds a record by the short id that the console shows."""

from collections.abc import Awaitable
from typing import Annotated

from fastapi import Query

from clearhouse_contracts import bus_pb2
from clearhouse_contracts.errors import Refusal
from clearhouse_contracts.fields import as_dict
from clearhouse_gateway.api.short_ids import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.principal import Privilege
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_runtime.tasks import all_of

router = Router("Accounts")


@router.get("/exchange/ids", access.account_or_operator(Scope.READ, Scope.RESOLVE))
async def find_ids(
    call: Call, query: Annotated[schemas.ShortIdQuery, Query()]
) -> schemas.IdMatches:
    """Finds whole ids by their last 8 characters, which is how the console shows them.

    An account searches its own records, and a mediator also searches all escrows. Among tokens, a
    token finds only itself and its descendants. A confined token finds only the records that it or
    its descendants created. An operator searches the newest million records of each kind.

    Only a few searches run at once. A search that has waited 3 s for its turn gets a 429.
    """
    own_id = None if call.by_admin else call.visible_account_id(None)
    token_id = call.visibility(None).token_id
    confined_to = token_id if call.caller.only_own else None
    local = bus_pb2.FindIds(ending=query.ending, account_id=own_id, token_id=token_id)
    visible = escrows = bus_pb2.FindIds(
        ending=query.ending, account_id=own_id, token_id=confined_to
    )
    if call.who.can(Privilege.READ_ESCROWS) and not confined_to:
        escrows = bus_pb2.FindIds(ending=query.ending)
    async with call.gateway.id_searches.take(call.who.account_id):
        searches = [
            call.read("escrow", escrows, bus_pb2.FoundIds),
            call.read("ledger", visible, bus_pb2.FoundIds),
            call.read("marketplace", visible, bus_pb2.FoundIds),
            call.gateway.short_ids.find(local),
        ]
        answers = await all_of([_unless_refused(each) for each in searches])
    found = [match for answer in answers if answer is not None for match in answer.matches]
    known = {each.id for each in found if each.kind != "target"}
    return schemas.IdMatches(
        matches=[
            schemas.IdMatch(**as_dict(each))
            for each in found
            if each.kind != "target" or each.id not in known
        ],
        complete=None not in answers,
    )


async def _unless_refused(search: Awaitable[bus_pb2.FoundIds]) -> bus_pb2.FoundIds | None:
    try:
        return await search
    except Refusal:
        return None
