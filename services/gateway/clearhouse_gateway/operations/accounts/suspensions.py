"""Suspends an account, or ends its suspension."""

from pydantic import BaseModel

from clearhouse_contracts.errors import Code, Refusal, unavailable
from clearhouse_gateway.accounts import closings, store
from clearhouse_gateway.accounts.rules import AccountStatus
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations.accounts import suspension_sync
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection

ACCESS = access.operator(Scope.ADMIN, role=Role.SUPPORT)
REFUSALS = Code.ACCOUNT_NOT_FOUND, Code.ACCOUNT_CLOSED


class StatusChange(BaseModel):
    """The stored answer. Keep its fields: a replica of an earlier release may answer a retry."""

    account_id: str
    status: AccountStatus
    reason: str | None


async def set_status(
    call: Call, account_id: str, status: AccountStatus, reason: str | None
) -> StatusChange:
    """Suspends or reinstates the account, and returns once the escrow service knows of it."""
    account = await call.find_account(account_id)

    async def update(db: Connection, _: Batch) -> StatusChange:
        await closings.lock_open_account(db, account.id)
        await store.set_status(db, account.id, status, reason)
        return StatusChange(account_id=account.id, status=status, reason=reason)

    change = await call.change_authority(StatusChange, update, account.id)
    try:
        await suspension_sync.announce(call.gateway, account.id)
    except Refusal:
        cause = f"The account is {status}, but the escrow service has yet to learn of it"
        raise unavailable(f"{cause}, and is told as soon as it answers") from None
    return change
