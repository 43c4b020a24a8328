"""An account's webhook, and its deliveries."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.api.webhooks import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.fields import ForAccount
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Webhooks")

_OWNER = "webhook-dispatcher"
_MISSING = Code.NOT_FOUND, Code.ACCOUNT_NOT_FOUND


@router.put("/accounts/webhook", access.account())
async def set_webhook(call: Call, body: schemas.NewWebhook) -> schemas.Webhook:
    """Sets where the events of the account's escrows are sent."""
    request = pb.SetEndpoint(account_id=call.account.id, url=body.url, events=body.events)
    endpoint = await call.read(_OWNER, request, pb.Endpoint)
    return schemas.Webhook.of(body.url, endpoint.secret or None, body.events or schemas.EVENTS)


@router.delete("/accounts/webhook", access.account())
async def remove_webhook(call: Call) -> schemas.WebhookRemoved:
    """Removes the webhook, and gives up on its pending deliveries."""
    await call.read(_OWNER, pb.RemoveEndpoint(account_id=call.account.id), bus_pb2.Done)
    return schemas.WebhookRemoved()


@router.get(
    "/accounts/webhook/deliveries",
    access.account_or_operator(Scope.ADMIN),
    refusals=[Code.ACCOUNT_NOT_FOUND],
)
async def list_webhook_deliveries(
    call: Call, query: Annotated[schemas.DeliveriesQuery, Query()]
) -> schemas.WebhookDeliveries:
    """Lists what was sent to the webhook, or is waiting to be."""
    owner_id = await _owner(call, query)
    read = pb.ReadWebhookDeliveries(account_id=owner_id, status=query.status, page=query.page())
    found = (await call.read(_OWNER, read, pb.WebhookDeliveries)).deliveries
    return schemas.WebhookDeliveries(
        deliveries=[schemas.WebhookDelivery.of(each) for each in found],
        next_cursor=query.cursor_after(found),
    )


@router.get(
    "/accounts/webhook/deliveries/{delivery_id}",
    access.account_or_operator(Scope.ADMIN),
    refusals=_MISSING,
)
async def get_webhook_delivery(
    call: Call, delivery_id: str, query: Annotated[ForAccount, Query()]
) -> schemas.WebhookDeliveryDetail:
    """Shows one delivery, with its payload and its attempts."""
    owner_id = await _owner(call, query)
    read = pb.ReadWebhookDelivery(account_id=owner_id, delivery_id=_parse(delivery_id))
    return schemas.detail(await call.read(_OWNER, read, pb.WebhookDelivery))


@router.post(
    "/accounts/webhook/deliveries/{delivery_id}/resend",
    access.account_or_operator(Scope.ADMIN),
    refusals=_MISSING,
)
async def resend_webhook_delivery(
    call: Call, delivery_id: str, query: Annotated[ForAccount, Query()]
) -> schemas.WebhookDelivery:
    """Sends a delivery again, under the same id, to the webhook as it is now."""
    owner_id = await _owner(call, query)
    command = pb.ResendWebhookDelivery(account_id=owner_id, delivery_id=_parse(delivery_id))
    queued = await call.command(_OWNER, command, pb.WebhookDelivery, about=owner_id)
    return schemas.WebhookDelivery.of(queued)


async def _owner(call: Call, query: ForAccount) -> str:
    """Whose deliveries are meant. The operator's own are those to REVOKE_WEBHOOK_URL."""
    if query.account_id is None and call.who.owner_id:
        return call.who.owner_id
    return (await call.target_account(query.account_id)).id


def _parse(name: str) -> str:
    if (delivery_id := ids.parse(name.lower().removeprefix(ids.DELIVERY_PREFIX))) is None:
        raise Refusal(Code.NOT_FOUND, "This account has no delivery with this id.")
    return delivery_id
