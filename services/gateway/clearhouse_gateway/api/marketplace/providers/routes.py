"""Registers a provider, and searches among them."""

from typing import Annotated

from fastapi import Query

from clearhouse._shared.amounts import to_decimal
from clearhouse_contracts import bus_pb2, ids
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, invalid_field
from clearhouse_gateway.api.marketplace.providers import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router

router = Router("Marketplace")


@router.post("/providers", access.account(), status=201)
async def register_provider(call: Call, body: schemas.NewProvider) -> schemas.Provider:
    """Adds the caller to the registry with its agent card, or replaces its entry."""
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


@router.delete("/providers", access.account())
async def remove_provider(call: Call) -> schemas.ProviderRemoved:
    """Removes the caller from the registry. Its contracts and its trust score are kept."""
    await call.read("marketplace", pb.RemoveProvider(account_id=call.account.id), bus_pb2.Done)
    return schemas.ProviderRemoved()


@router.get("/providers", access.PUBLIC)
async def list_providers(
    call: Call, query: Annotated[schemas.Search, Query()]
) -> schemas.Providers:
    """Searches the registry of providers.

    A caller that sends its key also finds the extended agent cards that providers have shared with
    it.
    """
    search = query.as_query(_viewer(call), call.currency(query.currency))
    found = await call.read("marketplace", search, pb.Providers)
    if decimals := call.decimals(search.currency):  # The marketplace knows only atomic units.
        atomic = f"costs at most {search.max_price} "
        units = f"costs at most {to_decimal(search.max_price, decimals)} "
        for each in found.providers:
            each.reasons[:] = [reason.replace(atomic, units) for reason in each.reasons]
    return schemas.Providers(
        providers=list(map(schemas.Provider.of, found.providers)), total=found.total
    )


@router.get("/providers/{provider_id}", access.PUBLIC, refusals=[Code.NOT_FOUND])
async def get_provider(
    call: Call, provider_id: str, query: Annotated[schemas.ProviderQuery, Query()]
) -> schemas.Provider:
    """Shows one provider."""
    read = pb.ReadProvider(id=provider_id, viewer_id=_viewer(call), with_card=query.include_card)
    return schemas.Provider.of(await call.read("marketplace", read, pb.Provider))


def _viewer(call: Call) -> str:
    account = call.principal.account if call.principal else None
    return account.id if account and account.status == "active" else ""
