"""Reads volume and fees over time."""

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.tokens.grants import require_unconfined


async def read(
    call: Call, account_id: str | None, currency: str, step_s: int, steps: int
) -> pb.Turnover:
    """An account's own. For an operator, the exchange's or that of the account that it names."""
    require_unconfined(call.who.grant)
    query = pb.ReadTurnover(currency=currency, step_seconds=step_s, steps=steps)
    if account_id or not call.by_admin:
        query.account_id = (await call.target_account(account_id)).id
    return await call.read("ledger", query, pb.Turnover)
