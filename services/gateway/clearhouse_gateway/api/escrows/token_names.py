"""Converts between a token's jti, which callers use, and its id, which the escrow service uses."""

from collections.abc import Sequence

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import invalid_field
from clearhouse_gateway.api.escrows import schemas
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.tokens import store
from clearhouse_gateway.tokens.grants import Grant


async def find(call: Call, jti: str, account_id: str | None) -> Grant | None:
    """The token with this jti, among those that the caller may see, and of that account if any."""
    visible = call.visibility(account_id if call.by_admin else None)
    if not (call.by_admin or visible.account_id):
        return None
    found = [
        grant
        for grant in await store.with_jti(call.gateway.database, jti.strip())
        if visible.account_id in (None, grant.account_id)
        and visible.token_id in (None, *grant.chain)
    ]
    if len({grant.account_id for grant in found}) > 1:
        raise invalid_field("token", "names tokens of several accounts: give account_id too")
    return next(iter(found), None)


async def details(call: Call, escrows: Sequence[pb.Escrow]) -> list[schemas.Escrow]:
    """The escrows, each with the jti of the token that made it if the caller may know that."""
    own_id = None if call.who.grant else call.who.account_id
    made_by = {
        each.id: each.holders[-1]
        for each in escrows
        if each.holders and (call.by_admin or each.requester_id == own_id)
    }
    jtis = await store.jtis_of(call.gateway.database, set(made_by.values())) if made_by else {}
    return [schemas.detail(each, jtis.get(made_by.get(each.id, ""))) for each in escrows]
