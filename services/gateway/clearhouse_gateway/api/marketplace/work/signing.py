"""A contract's token and its receipt. Both are signed when they are asked for."""

from typing import Any
from urllib.parse import urlsplit

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.fields import optional
from clearhouse_contracts.work import receipt_id_of
from clearhouse_gateway.api.marketplace.work import answers
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.tokens.scopes import Scope

_SCOPES = ["a2a:message:send", "a2a:message:stream"]


async def with_signatures(call: Call, view: pb.WorkView) -> answers.Work:
    work, signed, sign = view.work, {}, call.gateway.signer.sign
    issuer = {"iss": call.gateway.settings.contract_token_issuer}
    may_spend = not call.who.lacks(Scope.CREATE)
    if work.contract.escrow_id and view.for_consumer and may_spend:
        signed["contract_token"] = await sign(issuer | _token_claims(work), "JWT")
    if work.contract.amount_paid:
        signed["receipt"] = await sign(issuer | _receipt_claims(work), "receipt+jwt")
    return answers.Work.of(view, **signed)


def _token_claims(work: pb.Work) -> dict[str, Any]:
    contract, url = work.contract, work.contract.interface_url
    return _parties(work) | {
        "aud": urlsplit(url if "//" in url else f"//{url}").hostname,
        "price_microunits": contract.price * 10**6,
        "scope": _SCOPES,
        "exp": contract.deliver_by.seconds,
        "jti": contract.id,
    }


def _receipt_claims(work: pb.Work) -> dict[str, Any]:
    contract = work.contract
    return _parties(work) | {
        "jti": receipt_id_of(contract),
        "contract_id": contract.id,
        "agreed_price": contract.price,
        "amount_paid": contract.amount_paid,
        "fee_collected": contract.fee_collected,
        "report_sha256": optional(contract, "content_hash"),
        "settled_at": contract.settled_at.ToJsonString(),
    }


def _parties(work: pb.Work) -> dict[str, Any]:
    return {
        "sub": work.consumer_id,
        "work_id": work.id,
        "provider_id": work.contract.provider_id,
        "escrow_id": work.contract.escrow_id,
        "currency": work.currency,
    }
