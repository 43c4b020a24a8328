"""What the operator can do to an account."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts.errors import Code
from clearhouse_contracts.ids import slot_of
from clearhouse_gateway.accounts import closings, store
from clearhouse_gateway.accounts.rules import AccountStatus
from clearhouse_gateway.api.accounts import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import token_revocation
from clearhouse_gateway.operations.accounts import suspensions
from clearhouse_gateway.operations.scores import scores_if_available
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection

router = Router("Operator")

_REFUSALS = Code.ACCOUNT_NOT_FOUND, Code.ACCOUNT_CLOSED


@router.get("/accounts/admin/search", access.operator(Scope.ADMIN))
async def search_accounts(
    call: Call, query: Annotated[schemas.SearchQuery, Query()]
) -> schemas.Directory:
    """Finds accounts of any status, newest first."""
    status = AccountStatus(query.status) if query.status else None
    accounts = await store.search(call.gateway.database, query.q, status, query.page())
    scores = await scores_if_available(call.gateway, [account.id for account in accounts])
    return schemas.Directory.of(accounts, scores, None if query.q else query.cursor_after(accounts))


@router.post("/accounts/admin/suspend", suspensions.ACCESS, refusals=suspensions.REFUSALS)
async def suspend(call: Call, body: schemas.Intervention) -> schemas.Standing:
    """Suspends an account: its keys and tokens stop working, and nobody can hire it.

    Once this call has answered, no escrow pays from or to the account automatically, the deadlines
    of its escrows are paused, and its withdrawals cannot be paid.
    """
    return await _set_status(call, body, AccountStatus.SUSPENDED)


@router.post("/accounts/admin/reinstate", suspensions.ACCESS, refusals=suspensions.REFUSALS)
async def reinstate(call: Call, body: schemas.Intervention) -> schemas.Standing:
    """Ends a suspension.

    The deadlines of the account's escrows run again, each extended by the time that it was paused.
    """
    return await _set_status(call, body, AccountStatus.ACTIVE)


@router.post("/accounts/admin/reset-key", access.operator(role=Role.ADMIN), refusals=_REFUSALS)
async def reset_key(call: Call, body: schemas.Intervention) -> schemas.KeyReset:
    """Replaces an account's API key, for example after a leak.

    All earlier keys stop working at once, and the tokens that this exchange issued for the account
    are revoked.
    """
    account = await call.find_account(body.account_id)
    key = await call.gateway.keys.make()

    async def reset(db: Connection, batch: Batch) -> schemas.KeyReset:
        await closings.lock_open_account(db, account.id)
        await store.remove_keys(db, account.id)
        await store.add_key(db, account.id, key)
        await token_revocation.revoke_issued_here(
            db, batch, account.id, call.who, "The account's key was reset"
        )
        return schemas.KeyReset(
            account_id=account.id, status=account.status, reason=body.reason, api_key=key.text
        )

    return await call.change_authority(schemas.KeyReset, reset, account.id, [slot_of(account.id)])


@router.post(
    "/accounts/admin/certify",
    access.operator(Scope.ADMIN, role=Role.SUPPORT),
    refusals=_REFUSALS,
)
async def certify(call: Call, body: schemas.Certification) -> schemas.Certified:
    """Marks an account as certified by the operator, or removes that mark.

    A token whose policy has `require_certified` can pay only certified providers.
    """
    account, certified = await call.find_account(body.account_id), body.certified is not False

    async def update(db: Connection, _: Batch) -> schemas.Certified:
        await closings.lock_open_account(db, account.id)
        await store.set_certified(db, account.id, certified)
        return schemas.Certified(account_id=account.id, certified=certified)

    return await call.change_authority(schemas.Certified, update, account.id)


async def _set_status(
    call: Call, body: schemas.Intervention, status: AccountStatus
) -> schemas.Standing:
    change = await suspensions.set_status(call, body.account_id, status, body.reason)
    return schemas.Standing(**dict(change))
