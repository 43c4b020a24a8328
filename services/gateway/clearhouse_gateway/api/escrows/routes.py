"""An escrow's life: create, release, refund, dispute, resolve; and reading it."""

import uuid
from typing import Annotated

from fastapi import Query

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import ids
from clearhouse_contracts.errors import Code
from clearhouse_contracts.fields import as_dict, optional
from clearhouse_gateway.api.escrows import freezes, schemas, settlement, token_names
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import concessions, escrows, fixed_amounts
from clearhouse_gateway.operations.disputes import dispute_scopes, rulings
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Escrows")


@router.post(
    "/exchange/escrow",
    access.account(Scope.CREATE),
    status=201,
    refusals=escrows.CREATION_REFUSALS,
    moves_money=True,
)
async def create_escrow(call: Call, body: schemas.NewEscrow) -> schemas.Terms:
    """Creates an escrow, with the caller as its requester.

    The amount and the fee are held until the escrow is released, is refunded or expires.
    """
    (escrow,) = (await escrows.create(call, [body.as_draft()])).escrows
    return schemas.Terms.of(escrow)


@router.post(
    "/exchange/escrow/batch",
    access.account(Scope.CREATE),
    status=201,
    refusals=escrows.CREATION_REFUSALS,
    moves_money=True,
)
async def create_batch(call: Call, body: schemas.NewBatch) -> schemas.Batch:
    """Creates all of the escrows as one group, or none of them."""
    group_id = body.group_id or str(uuid.uuid4())
    drafts = [each.as_draft(group_id) for each in body.escrows]
    created = (await escrows.create(call, drafts)).escrows
    return schemas.Batch(
        group_id=created[0].group_id, escrows=[schemas.Terms.of(escrow) for escrow in created]
    )


@router.post(
    "/exchange/release", access.account(Scope.RELEASE), refusals=escrows.UNPAYABLE, moves_money=True
)
async def release(call: Call, body: settlement.Release) -> settlement.Released:
    """Releases an escrow, which pays the provider. Only the requester can do this.

    With an `amount` below what is still unpaid, the provider gets that much and the rest is
    returned. A binding escrow refuses this once the provider has accepted it.
    """
    kind = pb.ReleaseEscrow if body.amount is None else pb.ReleaseAmount
    command = kind(caller=call.caller, **body.model_dump(exclude_none=True))
    return settlement.Released.of(await escrows.change(call, body.escrow_id, command))


@router.post(
    "/exchange/escrow/{escrow_id}/partial-release",
    access.account(Scope.RELEASE),
    refusals=escrows.UNPAYABLE,
    moves_money=True,
    fixed_amount=fixed_amounts.PARTIAL_RELEASE,
)
async def release_part(
    call: Call, escrow_id: str, body: settlement.PartialRelease
) -> settlement.PartlyReleased:
    """Pays the provider a percentage of the escrow.

    The rest is returned to the requester. If `efficacy_check_at` is given, the rest stays held
    instead, so that it can be paid after a later check.
    """
    command = pb.ReleasePart(caller=call.caller, escrow_id=escrow_id, **dict(body))
    return settlement.PartlyReleased.of(await escrows.change(call, escrow_id, command))


@router.post(
    "/exchange/refund",
    access.account(Scope.REFUND),
    refusals=[*escrows.NOT_HELD, *concessions.REFUSALS],
    moves_money=True,
    fixed_amount=fixed_amounts.REFUND,
)
async def refund(call: Call, body: settlement.Refund) -> settlement.Refunded:
    """Refunds an escrow: the amount and the fee are returned to the requester.

    All held escrows that depend on this one are refunded too. When a provider refunds a binding
    escrow, it gives up earnings, so the amount counts against its spending limits.
    """
    return settlement.Refunded.of(await concessions.refund(call, body.escrow_id, body.reason))


@router.post(
    "/exchange/dispute", access.account(Scope.DISPUTE, Scope.REFUND), refusals=escrows.NOT_HELD
)
async def dispute(call: Call, body: settlement.Dispute) -> settlement.Disputed:
    """Opens a dispute, which keeps the money held until it is resolved. Either party can do this.

    A token that has `settlement:escrow:refund` but not `settlement:dispute:file` can dispute only a
    binding escrow that it funded.
    """
    await dispute_scopes.require_scope_or_refund(call, body.escrow_id, Scope.DISPUTE)
    command = pb.DisputeEscrow(caller=call.caller, escrow_id=body.escrow_id, reason=body.reason)
    (escrow,) = (await escrows.change(call, body.escrow_id, command)).escrows
    return settlement.Disputed(escrow_id=escrow.id, status=escrow.status, reason=body.reason)


@router.post(
    "/exchange/escrow/{escrow_id}/freeze",
    rulings.FREEZE_ACCESS,
    refusals=[Code.ESCROW_NOT_FOUND, Code.ESCROW_ALREADY_RESOLVED],
)
async def freeze(call: Call, escrow_id: str, body: freezes.NewFreeze) -> settlement.Frozen:
    """Freezes an open escrow, so that only an operator's ruling can end it.

    Its status becomes `disputed`. Offers, deadlines, the refund of an escrow that it depends on,
    arbiters and the automatic mediator then have no effect on it.
    """
    escrow = await rulings.freeze(call, escrow_id, body.reason)
    return settlement.Frozen(escrow_id=escrow.id, status=escrow.status, **as_dict(escrow.freeze))


@router.post(
    "/exchange/escrow/{escrow_id}/offer",
    access.account(Scope.DISPUTE, Scope.RELEASE, Scope.REFUND, Scope.DELIVER),
    refusals=[
        Code.ESCROW_NOT_FOUND,
        Code.ESCROW_NOT_DISPUTED,
        Code.ESCROW_DISPUTED,
        Code.CONDITIONS_NOT_MET,
        *concessions.REFUSALS,
    ],
    moves_money=True,
)
async def make_offer(call: Call, escrow_id: str, body: settlement.NewOffer) -> settlement.Offered:
    """Offers to end a dispute with this share for the provider. Either party can do this.

    The dispute ends at once if the offer meets the other side's offer, or gives the other side
    everything.

    A requester's token that offers more than 0% needs `settlement:escrow:release`. A provider's
    token that asks for less than 100% needs `settlement:escrow:deliver` and
    `settlement:escrow:refund`. What a provider gives up counts against its spending limits.
    """
    await dispute_scopes.require_may_offer(call, escrow_id, body.release_percent)
    return settlement.Offered.of(await concessions.offer(call, escrow_id, body.release_percent))


@router.post(
    "/exchange/resolve",
    rulings.ACCESS,
    refusals=rulings.REFUSALS,
    moves_money=True,
    fixed_amount=fixed_amounts.RULING,
)
async def resolve(call: Call, body: settlement.Ruling) -> settlement.Resolved:
    """Rules on a dispute. The ruling applies whatever the escrow's dependencies and conditions say.

    An account can rule only on an escrow that names it as the arbiter. If the escrow is frozen, or
    one of its parties is suspended, only an operator can rule.
    """
    return body.answer(await rulings.rule(call, body.escrow_id, body.as_command()))


@router.get("/exchange/escrows", access.account_or_operator(Scope.READ, Scope.RESOLVE))
async def list_escrows(
    call: Call, query: Annotated[schemas.EscrowsQuery, Query()]
) -> schemas.Escrows:
    """Lists the escrows in which the caller is a party, an approver or the arbiter.

    An operator sees all escrows. `from` and `to` filter by the time of creation.
    """
    filters = query.model_dump(include={"task_id", "group_id", "status"})
    reader = escrows.reader_for(call, query.account_id)
    read = pb.ReadEscrows(caller=reader, page=query.page(), **filters)
    found = await _search(call, query, read)
    return schemas.Escrows(
        escrows=await token_names.details(call, found.escrows),
        total=found.total,
        next_cursor=query.cursor_after(found.escrows),
        archived_before=optional(found, "archived_before"),
    )


@router.get(
    "/exchange/escrows/{escrow_id}",
    access.account_or_operator(Scope.READ, Scope.RESOLVE),
    refusals=[Code.ESCROW_NOT_FOUND],
)
async def get_escrow(call: Call, escrow_id: str) -> schemas.Escrow:
    """Shows one escrow to its parties, its approvers, its arbiter and the operator."""
    read = pb.ReadEscrow(caller=call.caller, escrow_id=escrows.checked_id(escrow_id))
    (shown,) = await token_names.details(call, [await call.read("escrow", read, pb.Escrow)])
    return shown


async def _search(call: Call, query: schemas.EscrowsQuery, read: pb.ReadEscrows) -> pb.Escrows:
    if not (query.start or query.end or query.token):
        return await call.read("escrow", read, pb.Escrows)
    search = pb.SearchEscrows(query=read, created_from=query.start, created_before=query.end)
    if query.token:
        grant = await token_names.find(call, query.token, query.account_id)
        if grant is None:
            return pb.Escrows()
        search.token_id, search.token_account_id = grant.id, grant.account_id or ids.OPERATOR
    return await call.read("escrow", search, pb.Escrows)
