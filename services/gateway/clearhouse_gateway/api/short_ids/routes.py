"""Finds a record by the short id that the console shows."""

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
    """Finds the whole ids that end in the 8 characters which the console shows.

    An account searches its own records, and a mediator all escrows too. The operator searches the
    newest million records of each kind.
    """
    every = bus_pb2.FindIds(ending=query.ending)
    own_id = None if call.by_admin else call.visible_account_id(None)
    visible = bus_pb2.FindIds(ending=query.ending, account_id=own_id)
    answers = await all_of(
        [
            _ask(call, "escrow", every if call.who.can(Privilege.READ_ESCROWS) else visible),
            _ask(call, "ledger", visible),
            _ask(call, "marketplace", visible),
            call.gateway.short_ids.find(visible),
        ]
    )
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


async def _ask(call: Call, owner: str, query: bus_pb2.FindIds) -> bus_pb2.FoundIds | None:
    try:
        return await call.read(owner, query, bus_pb2.FoundIds)
    except Refusal:
        return None
