"""The one way in which escrows are created, singly or as a batch."""

import asyncio
from collections.abc import Sequence

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import ids
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.spending_pb2 import Spend
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.auth import access
from clearhouse_gateway.escrows.requests import NewConditions, NewEscrow
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.spending import guard
from clearhouse_gateway.spending.policy import Payment
from clearhouse_gateway.tokens.scopes import Scope


async def create(
    call: Call, items: Sequence[NewEscrow], group_id: str | None = None
) -> Sequence[pb.Escrow]:
    """The escrow service judges the providers, so that a retry gets its first answer even if
    one of them was suspended meanwhile."""
    conditions = [item.conditions for item in items if item.conditions]
    approver_ids = {approver for each in conditions for approver in each.approvers or ()}
    providers = await _find_accounts(call, approver_ids | {item.provider_id for item in items})
    if not approver_ids <= providers.keys():
        raise Refusal(Code.ACCOUNT_NOT_FOUND, "conditions.approvers names an unknown account.")
    if call.who.grant and any(each.auto_release for each in conditions):
        access.require_scope((Scope.RELEASE,), call.who)
    default_currency = call.gateway.settings.default_currency
    drafts = [
        pb.CreateEscrows.Draft(
            provider_id=item.provider_id,
            provider_status=provider.status
            if (provider := providers.get(item.provider_id))
            else "",
            currency=item.currency or default_currency,
            amount=item.amount,
            ttl_seconds=item.lifetime_s,
            task_id=item.task_id,
            task_type=item.task_type,
            group_id=group_id or item.group_id,
            depends_on=item.depends_on,
            deliverables=[each.model_dump() for each in item.deliverables or ()] or None,
            binding=item.binding,
            required_attestation_level=item.required_attestation_level,
            conditions=_conditions(item.conditions) if item.conditions else None,
        )
        for item in items
    ]

    async def send(spend: Spend | None) -> pb.Receipts:
        command = pb.CreateEscrows(caller=call.caller, drafts=drafts, spend=spend)
        return await call.command("escrow", command, pb.Receipts, about=call.account.id)

    payments = [Payment(providers.get(d.provider_id), d.currency, d.amount) for d in drafts]
    return (await guard.spend(call, payments, send)).escrows


def _conditions(given: NewConditions) -> pb.Conditions:
    return pb.Conditions(
        not_before=given.not_before,
        approvers=given.approvers,
        approvals_required=given.approvals_required or len(given.approvers or ()),
        artifact_hash=given.artifact_match if isinstance(given.artifact_match, str) else None,
        auto_release=bool(given.auto_release),
    )


async def _find_accounts(call: Call, account_ids: set[str]) -> dict[str, Account]:
    lookups = map(call.gateway.accounts.submit, filter(ids.is_canonical, account_ids))
    return {account.id: account for account in await asyncio.gather(*lookups) if account}
