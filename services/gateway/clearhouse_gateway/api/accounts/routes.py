"""An account's own routes: registration, the directory, skills, key rotation and closing."""

import asyncio
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Annotated

from fastapi import Query

from clearhouse_contracts import ids
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import IdSource
from clearhouse_gateway.accounts import rules, store
from clearhouse_gateway.api.accounts import schemas
from clearhouse_gateway.auth import access, rate_limits
from clearhouse_gateway.auth.principal import Privilege
from clearhouse_gateway.auth.rate_limits import Rate
from clearhouse_gateway.context.call import Call, key_replaced
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.operations import token_revocation
from clearhouse_gateway.operations.accounts import closing, starter_credit
from clearhouse_gateway.operations.scores import NEWCOMER, scores_if_available
from clearhouse_gateway.operators.rules import Role
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.database import Connection

router = Router("Accounts")

_STARTER_TIMEOUT_S = 6
_PLAIN_ROTATION = schemas.Rotation()
"""As a default it marks the body as optional."""


@router.post(
    "/accounts/register",
    access.PUBLIC,
    status=201,
    refusals=[Code.NOT_AUTHORIZED, Code.NAME_TAKEN],
)
async def register(call: Call, body: schemas.Registration) -> schemas.Registered:
    """Opens an account, and returns its API key. The starter credit can be spent at once."""
    if earlier := await call.gateway.local_commands.stored_result(call.identity):
        registered = schemas.Registered.model_validate_json(earlier)
    else:
        await _require_may_register(call, body)
        registered = await _open_account(call, body)
    try:
        async with asyncio.timeout(None if call.identity.is_keyed else _STARTER_TIMEOUT_S):
            await starter_credit.grant(
                call.gateway, registered.account.id, registered.starter_tokens
            )
    except (Refusal, TimeoutError):
        if call.identity.is_keyed:
            raise
        # Without an Idempotency-Key no retry could bring the API key back.
        registered.message += " The starter credit is delayed, and will arrive by itself."
    return registered


@router.get("/accounts/directory", access.PUBLIC)
async def directory(
    call: Call, query: Annotated[schemas.DirectoryQuery, Query()]
) -> schemas.Directory:
    """Lists the active accounts, newest first."""
    accounts = await store.list_active(call.gateway.database, query.skill, query.page())
    scores = await scores_if_available(call.gateway, [account.id for account in accounts])
    return schemas.Directory.of(accounts, scores, query.cursor_after(accounts))


@router.get("/accounts/names", access.PUBLIC)
async def get_names(call: Call, query: Annotated[schemas.NamesQuery, Query()]) -> schemas.Names:
    """Looks up the names of up to about a hundred accounts at once."""
    wanted = [found for each in query.ids.split(",") if (found := ids.parse(each.strip()))]
    accounts = await store.find_accounts(call.gateway.database, wanted)
    return schemas.Names(names={each.id: each.bot_name for each in accounts if each})


@router.get("/accounts/{account_id}", access.PUBLIC, refusals=[Code.ACCOUNT_NOT_FOUND])
async def get_account(call: Call, account_id: str) -> schemas.OwnAccount | schemas.Account:
    """Shows one account.

    The account's own key and operators also see `contact_email` and `daily_spend_limit`.
    """
    account = await call.find_account(account_id)
    scores = await scores_if_available(call.gateway, [account.id])
    own = call.by_admin or (call.principal and call.who.key_id and call.account.id == account.id)
    return (schemas.OwnAccount if own else schemas.Account).of(account, scores.get(account.id))


@router.put("/accounts/skills", access.account())
async def set_skills(call: Call, body: schemas.NewSkills) -> schemas.SkillsSet:
    """Replaces the account's skills."""
    async with call.gateway.database.transaction() as db:
        await store.set_skills(db, call.account.id, body.skills)
    return schemas.SkillsSet(account_id=call.account.id, skills=body.skills)


@router.post("/accounts/rotate-key", access.account())
async def rotate_key(call: Call, body: schemas.Rotation = _PLAIN_ROTATION) -> schemas.KeyRotated:
    """Issues a new API key for the caller's account.

    The old key keeps working for a grace period, but cannot rotate again. Any pending increase of
    the account's limits is cancelled.
    """
    assert call.who.key_id is not None
    old_key_id, key = call.who.key_id, await call.gateway.keys.make()
    grace_minutes = call.gateway.settings.key_rotation_grace_minutes
    if call.identity.is_keyed and not body.revoke_tokens:
        # A release that took no body here may have stored the answer, which holds the only key.
        bodiless = Identity.keyed(body=b"", request_id=call.request_id)
        call.identity = replace(call.identity, fingerprint=bodiless.fingerprint)

    async def rotate(db: Connection, batch: Batch) -> schemas.KeyRotated:
        grace = timedelta(minutes=grace_minutes)
        if not await store.retire_key(db, call.account.id, old_key_id, grace):
            raise key_replaced()
        await store.add_key(db, call.account.id, key)
        ended = []
        if body.revoke_tokens:
            ended = await token_revocation.revoke_issued_here(
                db, batch, call.account.id, call.who, "Its key was rotated"
            )
        return schemas.KeyRotated(
            api_key=key.text, grace_period_minutes=grace_minutes, tokens_revoked=len(ended)
        )

    # With the stream held, no token can be stored during the revocation and escape it.
    streams = [ids.slot_of(call.account.id)] if body.revoke_tokens else []
    return await call.change_authority(schemas.KeyRotated, rotate, call.account.id, streams)


@router.post(
    "/accounts/close",
    access.account_or_operator(role=Role.ADMIN),
    refusals=[Code.ACCOUNT_NOT_FOUND, Code.ACCOUNT_NOT_EMPTY],
    moves_money=True,
)
async def close_account(call: Call, body: schemas.CloseAccount) -> schemas.ClosedAccount:
    """Closes an account permanently. It must have no money, and no open escrow or withdrawal.

    Its keys and tokens stop working, its open marketplace work is cancelled, and its contact
    details are erased. Its transactions stay in the ledger.
    """
    account_id = (await call.target_account(body.account_id)).id
    closed = await closing.close(call, account_id, bool(body.forfeit_promotional))
    closed_at = (await call.find_account(account_id)).closed_at
    assert closed_at is not None
    forfeited = {each.currency: each.amount for each in closed.forfeited}
    return schemas.ClosedAccount(account_id=account_id, closed_at=closed_at, forfeited=forfeited)


async def _require_may_register(call: Call, body: schemas.Registration) -> None:
    if call.principal and call.principal.can(Privilege.INVITE):
        return
    settings = call.gateway.settings
    rules.require_invitation(
        body.developer_id,
        body.invite_code,
        settings.invite_code.get_secret_value() if settings.invite_code else None,
        {name: code.get_secret_value() for name, code in settings.developer_invite_codes.items()},
    )
    per_hour, per_day = settings.register_rate_limit_hour, settings.register_rate_limit_day
    for rate in Rate(per_hour, 3600), Rate(per_day, 86400):
        await rate_limits.count(call.gateway.redis, "registrations", call.network, rate)


async def _open_account(call: Call, body: schemas.Registration) -> schemas.Registered:
    key, now = await call.gateway.keys.make(), datetime.now(UTC)
    profile = body.model_dump(exclude={"invite_code", "skills"})
    account = rules.Account(
        IdSource(now).new(), **profile, skills=body.skills or [], created_at=now
    )
    starter_tokens = call.gateway.settings.starter_tokens

    async def insert(db: Connection, _: Batch) -> schemas.Registered:
        if not await store.insert(db, account, starter_tokens, call.identity.id):
            raise Refusal(Code.NAME_TAKEN, "Another account has this bot_name. Choose a new one.")
        await store.add_key(db, account.id, key)
        view = schemas.OwnAccount.of(account, NEWCOMER)
        return schemas.Registered(account=view, api_key=key.text, starter_tokens=starter_tokens)

    return await call.run_once(schemas.Registered, insert)
