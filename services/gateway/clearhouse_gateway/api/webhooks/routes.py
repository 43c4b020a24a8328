"""The webhook of an account or a mediator, and its deliveries."""

from typing import Annotated, NamedTuple

from fastapi import Query

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import webhooks_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, invalid_field
from clearhouse_contracts.topics import DISPUTE_EVENTS
from clearhouse_gateway.api.webhooks import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.principal import Privilege
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.fields import ForAccount
from clearhouse_gateway.operations.disputes import mediators
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.scopes import Scope
from clearhouse_runtime.batch import Batch
from clearhouse_runtime.database import Connection

router = Router("Webhooks")

_OWNER = "webhook-dispatcher"
_MISSING = Code.NOT_FOUND, Code.ACCOUNT_NOT_FOUND
_OWN_WEBHOOK = access.account_or_operator(Scope.RESOLVE, role=Role.MEDIATOR)
_PLAIN_ROTATION, _PLAIN_ENABLING = schemas.SecretRotation(), schemas.WebhookEnabling()
_DELIVERIES = access.account_or_operator(Scope.ADMIN, Scope.RESOLVE)


class _Owners(NamedTuple):
    account_id: str
    mediator_id: str | None = None


@router.put("/accounts/webhook", _OWN_WEBHOOK)
async def set_webhook(call: Call, body: schemas.NewWebhook) -> schemas.Webhook:
    """Sets the URL that gets the events of the account's escrows, deposits and withdrawals.

    An operator or a mediator's token sets a webhook of its own instead, which gets the dispute
    events of all escrows for as long as that credential is valid.

    If the webhook was disabled for failing, this call enables it and sends it the missed events.
    """
    endpoint = pb.SetEndpoint(account_id=_subscriber_id(call), url=body.url, events=body.events)
    if not call.who.can(Privilege.MEDIATE):
        return _webhook(call, await call.read(_OWNER, endpoint, pb.Endpoint))
    if body.events and set(body.events).isdisjoint(DISPUTE_EVENTS):
        raise invalid_field("events", f"a mediator gets only {', '.join(DISPUTE_EVENTS)}")
    request = pb.SetMediatorEndpoint(endpoint=endpoint, credential=mediators.credential_of(call))
    return _webhook(call, await call.read(_OWNER, request, pb.Endpoint))


@router.get("/accounts/webhook", _OWN_WEBHOOK, refusals=[Code.NOT_FOUND])
async def get_webhook(call: Call) -> schemas.Webhook:
    """Shows the caller's webhook, without its secret, and whether it works."""
    query = pb.ReadEndpoint(account_id=_subscriber_id(call))
    return _webhook(call, await call.read(_OWNER, query, pb.Endpoint))


@router.post("/accounts/webhook/rotate-secret", _OWN_WEBHOOK, refusals=[Code.NOT_FOUND])
async def rotate_webhook_secret(
    call: Call, body: schemas.SecretRotation = _PLAIN_ROTATION
) -> schemas.Webhook:
    """Gives the caller's webhook a new secret.

    Until the overlap ends, each delivery is signed with the old secret too. An API key that has
    been rotated cannot call this route, even during its grace period or to repeat an earlier call.
    """
    overlap_s = schemas.DEFAULT_OVERLAP_S if body.overlap_seconds is None else body.overlap_seconds
    request = pb.RotateEndpointSecret(
        account_id=_subscriber_id(call),
        overlap_seconds=overlap_s,
        rotation_id=call.identity.scoped_to(str(overlap_s)).id,
    )
    rotated = await _change_once(call, request)
    call.gateway.restores.note_change(call.route_name, request.account_id)
    return rotated


@router.post("/accounts/webhook/enable", _OWN_WEBHOOK, refusals=[Code.NOT_FOUND])
async def enable_webhook(
    call: Call, body: schemas.WebhookEnabling = _PLAIN_ENABLING
) -> schemas.Webhook:
    """Enables the caller's webhook if it was disabled, and sends it the events that it missed.

    It also ends a pause that the endpoint asked for with `Retry-After`, and clears the record of
    failures.
    """
    resend = body.resend_missed is not False
    request = pb.EnableEndpoint(account_id=_subscriber_id(call), resend_missed=resend)
    return await _change_once(call, request)


@router.delete("/accounts/webhook", _OWN_WEBHOOK)
async def remove_webhook(call: Call) -> schemas.WebhookRemoved:
    """Removes the caller's webhook, and gives up on its pending deliveries."""
    await call.read(_OWNER, pb.RemoveEndpoint(account_id=_subscriber_id(call)), bus_pb2.Done)
    return schemas.WebhookRemoved()


@router.get(
    "/accounts/webhook/deliveries",
    _DELIVERIES,
    refusals=[Code.ACCOUNT_NOT_FOUND],
)
async def list_webhook_deliveries(
    call: Call, query: Annotated[schemas.DeliveriesQuery, Query()]
) -> schemas.WebhookDeliveries:
    """Lists what was sent to the webhook, or is waiting to be."""
    owners = await _owners(call, query)
    read = pb.ReadWebhookDeliveries(**owners._asdict(), status=query.status, page=query.page())
    found = await call.read(_OWNER, read, pb.WebhookDeliveries)
    return schemas.WebhookDeliveries(
        deliveries=[schemas.WebhookDelivery.of(each) for each in found.deliveries],
        next_cursor=query.cursor_after(found.deliveries),
        webhook=schemas.WebhookHealth.of(found.health) if found.HasField("health") else None,
    )


@router.get(
    "/accounts/webhook/deliveries/{delivery_id}",
    _DELIVERIES,
    refusals=_MISSING,
)
async def get_webhook_delivery(
    call: Call, delivery_id: str, query: Annotated[ForAccount, Query()]
) -> schemas.WebhookDeliveryDetail:
    """Shows one delivery, with its payload and its attempts."""
    owners = await _owners(call, query)
    read = pb.ReadWebhookDelivery(**owners._asdict(), delivery_id=_parse(delivery_id))
    return schemas.detail(await call.read(_OWNER, read, pb.WebhookDelivery))


@router.post(
    "/accounts/webhook/deliveries/{delivery_id}/resend",
    access.account_or_operator(Scope.ADMIN, Scope.RESOLVE, role=Role.SUPPORT),
    refusals=_MISSING,
)
async def resend_webhook_delivery(
    call: Call, delivery_id: str, query: Annotated[ForAccount, Query()]
) -> schemas.WebhookDelivery:
    """Sends a delivery again, with the same id, to the webhook's current URL."""
    owners = await _owners(call, query)
    command = pb.ResendWebhookDelivery(**owners._asdict(), delivery_id=_parse(delivery_id))
    queued = await call.command(_OWNER, command, pb.WebhookDelivery, about=owners.account_id)
    return schemas.WebhookDelivery.of(queued)


async def _change_once(
    call: Call, request: pb.RotateEndpointSecret | pb.EnableEndpoint
) -> schemas.Webhook:
    """Asks the dispatcher, and keeps its answer for a repeat with the same Idempotency-Key.

    The dispatcher is asked outside the transaction, which would hold a connection meanwhile.
    """
    await call.require_current_key(call.gateway.database)
    if earlier := await call.gateway.local_commands.stored_result(call.identity):
        return schemas.Webhook.model_validate_json(earlier)
    outcome: pb.Endpoint | Refusal
    try:
        outcome = await call.read(_OWNER, request, pb.Endpoint)
    except Refusal as refusal:
        outcome = refusal

    async def answer(db: Connection, batch: Batch) -> schemas.Webhook:
        if isinstance(outcome, Refusal):
            raise outcome
        return _webhook(call, outcome)

    return await call.run_once(schemas.Webhook, answer)


def _subscriber_id(call: Call) -> str:
    return mediators.id_of(call.who) or call.account.id


def _webhook(call: Call, endpoint: pb.Endpoint) -> schemas.Webhook:
    offered = DISPUTE_EVENTS if call.who.can(Privilege.MEDIATE) else schemas.EVENTS
    events = [each for each in endpoint.events or offered if each in offered]
    return schemas.webhook(endpoint, events)


async def _owners(call: Call, query: ForAccount) -> _Owners:
    """Whose deliveries are meant. The operator's own include those to REVOKE_WEBHOOK_URL."""
    if query.account_id is not None:
        access.require_scope(call.who, Scope.ADMIN)
        return _Owners((await call.target_account(query.account_id)).id)
    own_id = None if call.who.lacks(Scope.ADMIN) else call.who.owner_id
    return _Owners(own_id or _subscriber_id(call), mediators.id_of(call.who))


def _parse(name: str) -> str:
    if (delivery_id := ids.parse(name.lower().removeprefix(ids.DELIVERY_PREFIX))) is None:
        raise Refusal(Code.NOT_FOUND, "This account has no delivery with this id.")
    return delivery_id
