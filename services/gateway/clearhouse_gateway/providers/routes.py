"""Registers a provider, and searches among them."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, invalid_field
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.http.errors import refuses
from clearhouse_gateway.http.route import feature_router
from clearhouse_gateway.providers import schemas

router = feature_router("Marketplace")


@router.post("/providers", status_code=201)
async def register_provider(call: Call, body: schemas.NewProvider) -> schemas.Provider:
    """Enters the caller's account with its agent card. Again, it replaces all that was given."""
    if not all(map(ids.is_canonical, body.entitled_consumers or ())):
        raise invalid_field("entitled_consumers", "must hold the ids of accounts")
    labels = pb.Labels(
        regions=body.regions,
        compliance=body.compliance,
        price=body.price,
        currency=call.currency(body.currency),
    )
    registration = pb.RegisterProvider(
        account_id=call.account.id,
        base_url=body.agent_base_url,
        card_url=body.agent_card_url,
        card=body.agent_card,
        labels=labels,
        credential=body.extended_card_credential,
        credential_header=body.extended_card_header,
        entitled_ids=body.entitled_consumers,
    )
    return schemas.Provider.of(await call.read("marketplace", registration, pb.Provider))


@router.delete("/providers")
async def remove_provider(call: Call) -> schemas.ProviderRemoved:
    """Takes the caller out of the registry. Its contracts and its trust score stay."""
    await call.read("marketplace", pb.RemoveProvider(account_id=call.account.id), bus_pb2.Done)
    return schemas.ProviderRemoved()


@router.get("/providers")
async def list_providers(
    call: Call, query: Annotated[schemas.Search, Query()]
) -> schemas.Providers:
    """The most trusted first. With its key, a consumer also finds what it is entitled to."""
    search = query.as_query(_viewer(call), call.currency(query.currency))
    found = await call.read("marketplace", search, pb.Providers)
    return schemas.Providers(
        providers=list(map(schemas.Provider.of, found.providers)), total=found.total
    )


@router.get("/providers/{provider_id}", openapi_extra=refuses(Code.NOT_FOUND))
async def get_provider(
    call: Call, provider_id: str, query: Annotated[schemas.ProviderQuery, Query()]
) -> schemas.Provider:
    """One provider."""
    read = pb.ReadProvider(id=provider_id, viewer_id=_viewer(call), with_card=query.include_card)
    return schemas.Provider.of(await call.read("marketplace", read, pb.Provider))


def _viewer(call: Call) -> str:
    account = call.principal.account if call.principal else None
    return account.id if account and account.status == "active" else ""
