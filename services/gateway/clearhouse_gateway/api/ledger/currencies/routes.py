"""The list of currencies."""

from clearhouse_gateway.api.ledger.currencies import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router

router = Router("Money")


@router.get("/exchange/currencies", access.PUBLIC)
async def list_currencies(call: Call) -> schemas.Currencies:
    """Lists the currencies, with the decimals and the bounds of each."""
    settings = call.gateway.settings
    offered = [
        schemas.Currency(
            code=code,
            decimals=each.decimals,
            min_escrow=each.min_escrow,
            max_escrow=each.max_escrow,
            min_fee=each.min_fee,
        )
        for code, each in settings.bounds_by_currency().items()
    ]
    return schemas.Currencies(currencies=offered, default_currency=settings.default_currency)
