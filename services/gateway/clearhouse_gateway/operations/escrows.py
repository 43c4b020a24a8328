"""Creates, changes and reads escrows, for the routes of several resources."""

import asyncio
from collections.abc import Sequence
from functools import partial

from google.protobuf.message import Message

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, escrow_not_found
from clearhouse_contracts.fields import optional
from clearhouse_contracts.spending_pb2 import Spend
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.principal import Privilege
from clearhouse_gateway.context.call import Call, not_own_account
from clearhouse_gateway.operations.spend import spend
from clearhouse_gateway.spending.policy import Payment
from clearhouse_gateway.tokens.scopes import Scope

CREATION_REFUSALS = (
    Code.SPENDING_LIMIT_EXCEEDED,
    Code.INVALID_AMOUNT,
    Code.SELF_ESCROW,
    Code.INSUFFICIENT_BALANCE,
    Code.PROVIDER_INACTIVE,
    Code.ESCROW_ALREADY_RESOLVED,
    Code.ACCOUNT_NOT_FOUND,
    Code.ESCROW_NOT_FOUND,
)
NOT_HELD = Code.ESCROW_NOT_FOUND, Code.ESCROW_ALREADY_RESOLVED, Code.ESCROW_DISPUTED
"""The refusals of a command that needs a held escrow."""
UNPAYABLE = (
    *NOT_HELD,
    Code.DEPENDENCY_NOT_RELEASED,
    Code.CONDITIONS_NOT_MET,
    Code.DELIVERY_CHANGED,
    Code.INVALID_AMOUNT,
)
"""The refusals of a command that pays the provider."""


async def create(call: Call, drafts: Sequence[pb.CreateEscrows.Draft]) -> pb.Receipts:
    """Creates all of the escrows or none, as a spend of the caller.

    The escrow service is the one that refuses an unknown or suspended provider, so that a retry
    gets its first answer even if the provider was suspended meanwhile.
    """
    return await spend(
        call, await payments_for(call, drafts), partial(_send_creation, call, drafts)
    )


async def payments_for(call: Call, drafts: Sequence[pb.CreateEscrows.Draft]) -> list[Payment]:
    """Completes the drafts with what the gateway knows, and returns what they would spend."""
    approver_ids = {approver for draft in drafts for approver in draft.conditions.approvers}
    arbiter_ids = {optional(draft.protection, "arbiter_id") for draft in drafts} - {None}
    provider_ids = {draft.provider_id for draft in drafts}
    accounts = await find_accounts(call, approver_ids | arbiter_ids | provider_ids)
    if not approver_ids <= accounts.keys():
        raise Refusal(Code.ACCOUNT_NOT_FOUND, "conditions.approvers names an unknown account.")
    if not arbiter_ids <= accounts.keys():
        raise Refusal(Code.ACCOUNT_NOT_FOUND, "protection.arbiter_id names an unknown account.")
    # These pay without a further request, which a token must not cause unless it may release.
    if any(d.HasField("protection") or d.conditions.auto_release or _is_by_use(d) for d in drafts):
        access.require_scope(call.who, Scope.RELEASE)
    payments = []
    for draft in drafts:
        provider = accounts.get(draft.provider_id)
        draft.provider_status = provider.status if provider else ""
        draft.currency = draft.currency or call.gateway.settings.default_currency
        draft.manual_payment_only = call.who.lacks(Scope.RELEASE)
        at_stake = draft.amount + draft.protection.bond
        payments.append(Payment(provider, draft.currency, at_stake, fee_base=draft.amount))
        # An arbiter can be paid from the bond, so the token's policy must allow it too.
        if arbiter := accounts.get(draft.protection.arbiter_id):
            payments.append(Payment(arbiter, draft.currency, 0))
    return payments


async def change(call: Call, escrow_id: str, command: Message) -> pb.Receipts:
    """Sends a command about one escrow to the escrow service."""
    return await call.command("escrow", command, pb.Receipts, about=checked_id(escrow_id))


async def read_outline(call: Call, escrow_id: str) -> pb.Escrow:
    """The escrow without its delivery's content. Refuses a caller who may not read it."""
    read = pb.ReadEscrow(caller=call.caller, escrow_id=checked_id(escrow_id), outline_only=True)
    return await call.read("escrow", read, pb.Escrow)


def reader_for(call: Call, account_id: str | None) -> bus_pb2.Caller:
    """Whose list of escrows to read. Only one who may read all escrows can name another account."""
    caller = call.caller
    if account_id and caller.mediates:
        return bus_pb2.Caller(account_id=ids.parse(account_id))
    if account_id not in (None, caller.account_id):
        raise not_own_account()
    return caller


async def change_as_judge(call: Call, escrow_id: str, command: Message) -> pb.Receipts:
    """Sends a judge's command. Only the escrow service knows whether an account is its arbiter."""
    try:
        return await change(call, escrow_id, command)
    except Refusal as refusal:
        is_stranger = refusal.code in (Code.ESCROW_NOT_FOUND, Code.NOT_AUTHORIZED)
        # The details of a freeze or a pause go only to one who could otherwise rule.
        if is_stranger and not (call.who.can(Privilege.MEDIATE) or "frozen" in refusal.details):
            message = "Only the operator may do this, or the arbiter that the escrow names."
            raise Refusal(Code.NOT_AUTHORIZED, message) from None
        raise


def checked_id(escrow_id: str) -> str:
    """Refuses a malformed id as one that is not found."""
    if not ids.is_canonical(escrow_id):
        raise escrow_not_found()
    return escrow_id


async def find_accounts(call: Call, account_ids: set[str]) -> dict[str, Account]:
    lookups = [
        call.prefetched.get(each) or call.gateway.lookups.account(each)
        for each in filter(ids.is_canonical, account_ids)
    ]
    # Awaiting one that has ended does not yield, so this request stays with its group.
    found = [await lookups[0]] if len(lookups) == 1 else await asyncio.gather(*lookups)
    return {account.id: account for account in found if account}


def _is_by_use(draft: pb.CreateEscrows.Draft) -> bool:
    return draft.instant or draft.provider_captures


async def _send_creation(
    call: Call, drafts: Sequence[pb.CreateEscrows.Draft], reserved: Spend | None
) -> pb.Receipts:
    plain = pb.CreateEscrows(caller=call.caller, drafts=drafts, spend=reserved)
    command: Message = plain
    if any(map(_is_by_use, drafts)):
        command = pb.CreateUsageEscrows(command=plain)
    elif any(draft.HasField("protection") for draft in drafts):
        command = pb.CreateProtectedEscrows(command=plain)
    return await call.command("escrow", command, pb.Receipts, about=call.account.id)
