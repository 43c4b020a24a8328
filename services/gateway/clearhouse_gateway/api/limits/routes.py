"""The limits that an owner sets on its account."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import timedelta
from typing import Annotated

from fastapi import Query

from clearhouse_contracts.errors import Code
from clearhouse_gateway.accounts import limit_store, rules, store
from clearhouse_gateway.accounts.limits import UNLIMITED, AccountLimits, Raise, loosens
from clearhouse_gateway.api.limits import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.fields import ForAccount
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Accounts")


@router.get(
    "/accounts/limits", access.account_or_operator(Scope.ADMIN), refusals=[Code.ACCOUNT_NOT_FOUND]
)
async def get_limits(call: Call, query: Annotated[ForAccount, Query()]) -> schemas.AccountLimits:
    """Shows an account's limits in each currency, and any increases that are still pending."""
    account_id = (await call.target_account(query.account_id)).id
    # In this order, a raise that takes effect meanwhile shows twice and not never.
    raises = await limit_store.waiting(call.gateway.database, account_id)
    account = await call.find_account(account_id)
    limits = account.all_limits(call.gateway.settings.default_currency)
    return _answer(call, account_id, limits, raises)


@router.put(
    "/accounts/limits",
    access.account_or_operator(role=Role.ADMIN),
    refusals=[Code.ACCOUNT_NOT_FOUND, Code.ACCOUNT_CLOSED],
)
async def set_limits(call: Call, body: schemas.NewLimits) -> schemas.AccountLimits:
    """Changes an account's limits in one currency.

    A lower limit applies at once. A higher one is listed under `pending` and applies after
    `raise_wait_seconds`, so that a stolen key cannot lift the limits. An operator's change always
    applies at once. Setting a limit again replaces its pending increase.
    """
    account_id, settings = (await call.target_account(body.account_id)).id, call.gateway.settings
    changes = body.changes(call.currency(body.currency))
    wait = timedelta(seconds=settings.limit_raise_wait_seconds)
    async with call.gateway.database.transaction() as db:
        account = await store.find_locked(db, account_id)
        rules.require_open(account)
        await call.require_current_key(db)
        if call.who.key_id and wait:
            current = account.all_limits(settings.default_currency)
            looser = [change for change in changes if loosens(current, change)]
            await limit_store.schedule(db, account_id, call.who.key_id, looser, wait)
            changes = [change for change in changes if change not in looser]
        limits = await limit_store.apply(db, account, changes, settings.default_currency)
        raises = await limit_store.waiting(db, account_id)
    call.gateway.restores.note_change(call.route_name, account_id)
    return _answer(call, account_id, limits, raises)


def _answer(
    call: Call, account_id: str, limits: AccountLimits, raises: Sequence[Raise]
) -> schemas.AccountLimits:
    settings = call.gateway.settings
    return schemas.AccountLimits(
        account_id=account_id,
        limits=[
            schemas.CurrencyLimits(currency=currency, **asdict(limits.get(currency, UNLIMITED)))
            for currency in settings.bounds_by_currency()
        ],
        pending=[
            schemas.PendingRaise(**change._asdict(), effective_at=effective_at)
            for change, effective_at in raises
        ],
        raise_wait_seconds=settings.limit_raise_wait_seconds,
    )
