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
    """Holds the amount and the fee until the escrow is released or refunded, or expires."""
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
    """Pays the provider. Only the requester can.

    An `amount` below what is unpaid is a partial release, which an accepted binding escrow refuses.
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
    """Pays a share. The rest goes back, or stays held if `efficacy_check_at` is given."""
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
    """Returns the amount and the fee, and refunds all held escrows that depend on this one.

    A provider that has accepted gives up earnings, so its refund counts against spending limits.
    """
    return settlement.Refunded.of(await concessions.refund(call, body.escrow_id, body.reason))


@router.post(
    "/exchange/dispute", access.account(Scope.DISPUTE, Scope.REFUND), refusals=escrows.NOT_HELD
)
async def dispute(call: Call, body: settlement.Dispute) -> settlement.Disputed:
    """Freezes the escrow until it is resolved. Either party can.

    A token that may only refund can dispute just the binding escrows that it funded.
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
    """Stops an escrow that has not ended. It is then `disputed`, until an operator rules on it.

    No offer, deadline, cascade, arbiter or automatic mediator can end it.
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
    """Offers to end a dispute with this share for the provider. Either party can.

    It settles at once if it meets the other side's offer, or gives that side everything. A token
    that gives anything up needs the scopes of a release, or of a provider's refund. What a provider
    gives up counts against its spending limits.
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
    """Rules on a dispute. A ruling overrides the escrow's dependencies and conditions.

    An account can rule only on the escrows that name it as their arbiter. Only an operator can rule
    on one that is frozen, or whose party is suspended.
    """
    return body.answer(await rulings.rule(call, body.escrow_id, body.as_command()))


@router.get("/exchange/escrows", access.account_or_operator(Scope.READ, Scope.RESOLVE))
async def list_escrows(
    call: Call, query: Annotated[schemas.EscrowsQuery, Query()]
) -> schemas.Escrows:
    """Lists the escrows of which the caller is a party, an approver or the arbiter.

    The operator sees all. `from` and `to` go by when an escrow was created.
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
