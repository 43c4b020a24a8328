"""Requests that wait for a second treasurer."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import ids
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.api.approvals import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import approvals, fixed_amounts
from clearhouse_gateway.operators import approval_rules as rules
from clearhouse_gateway.operators import approval_store as store
from clearhouse_gateway.operators import store as operators
from clearhouse_gateway.operators.approval_rules import Approval, ApprovalStatus
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection, Database

router = Router("Operator")

_READING = access.operator(Scope.ADMIN)
_DECIDING = access.operator(role=Role.TREASURER)


@router.get("/approvals", _READING)
async def list_approvals(
    call: Call, query: Annotated[schemas.ApprovalsQuery, Query()]
) -> schemas.Approvals:
    """Lists the requests that needed a second treasurer."""
    found = await store.page(call.gateway.database, query.page(), query.status)
    return schemas.Approvals(
        approvals=[schemas.ApprovalRequest.of(each) for each in found],
        next_cursor=query.cursor_after(found),
    )


@router.get("/approvals/{approval_id}", _READING, refusals=[Code.NOT_FOUND])
async def get_approval(call: Call, approval_id: str) -> schemas.ApprovalRequest:
    """Shows one request, and what became of it."""
    return schemas.ApprovalRequest.of(await _find(call.gateway.database, approval_id))


@router.post(
    "/approvals/{approval_id}/approve",
    _DECIDING,
    refusals=[
        Code.NOT_FOUND,
        Code.APPROVAL_CLOSED,
        Code.ACCOUNT_CLOSED,
        Code.INSUFFICIENT_BALANCE,
        Code.ALREADY_RESOLVED,
        Code.ALREADY_CLAIMED,
        Code.ALREADY_REVERSED,
        Code.DESTINATION_TOO_NEW,
        Code.REFERENCE_CONFLICT,
    ],
    moves_money=True,
    fixed_amount=fixed_amounts.APPROVAL,
)
async def approve_request(call: Call, approval_id: str) -> schemas.ApprovalRequest:
    """Approves another treasurer's request, and runs it exactly once.

    If the ledger refuses the request, this call returns the ledger's error and the request's status
    becomes `failed`.
    """
    gateway = call.gateway
    before = await _find(gateway.database, approval_id)
    if before.status in (ApprovalStatus.PENDING, ApprovalStatus.APPROVED):
        await approvals.require_still_possible(gateway, before)

    async def approve(db: Connection, batch: Batch) -> schemas.ApprovalRequest:
        asked = await _find(db, approval_id, lock=True)
        requester = await operators.find(db, asked.requester_id)
        approved = rules.approve(asked, requester, call.who.operator, batch.now)
        await store.save(db, approved)
        return schemas.ApprovalRequest.of(approved)

    await call.run_once(schemas.ApprovalRequest, approve)
    approval = await _find(gateway.database, approval_id)
    if approval.status is ApprovalStatus.APPROVED:
        approval = await approvals.execute(gateway, approval, call.action)
    if error := approval.error:
        raise Refusal(Code[error["code"]], error["message"], error["details"])
    return schemas.ApprovalRequest.of(approval)


@router.post(
    "/approvals/{approval_id}/reject", _DECIDING, refusals=[Code.NOT_FOUND, Code.APPROVAL_CLOSED]
)
async def reject_request(
    call: Call, approval_id: str, body: schemas.Rejection
) -> schemas.ApprovalRequest:
    """Rejects a request, so that it never runs.

    The treasurer who made the request can also use this to cancel it.
    """

    async def reject(db: Connection, batch: Batch) -> schemas.ApprovalRequest:
        asked = await _find(db, approval_id, lock=True)
        rejected = rules.reject(asked, call.who.operator, body.reason, batch.now)
        await store.save(db, rejected)
        return schemas.ApprovalRequest.of(rejected)

    return await call.run_once(schemas.ApprovalRequest, reject)


async def _find(db: Database | Connection, approval_id: str, lock: bool = False) -> Approval:
    found = ids.is_canonical(approval_id) and await store.find(db, approval_id, lock)
    if not found:
        raise Refusal(Code.NOT_FOUND, "No request for approval has this id.")
    return found
