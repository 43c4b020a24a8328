"""Gathers what is open under an account or a token from the services that own it."""

import asyncio
from collections.abc import Sequence

from clearhouse_contracts import escrow_pb2, ledger_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Refusal
from clearhouse_gateway.accounts.rules import Account
from clearhouse_gateway.api.escrows import token_names
from clearhouse_gateway.api.marketplace.work.answers import Work
from clearhouse_gateway.api.open_items import schemas
from clearhouse_gateway.api.open_items.schemas import MAX_LISTED
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_gateway.operations.accounts import open_items
from clearhouse_gateway.tokens import store as tokens
from clearhouse_gateway.tokens.grants import Grant

_ASKED = MAX_LISTED + 1
"""One more than is shown tells whether a list is complete."""
_MARKETPLACE_TIMEOUT_S = 3


async def under(
    call: Call, account: Account | None, token: Grant | None = None
) -> schemas.OpenItems:
    gateway = call.gateway
    active = await _active_tokens(gateway, account, token)
    escrows = escrow_pb2.OpenEscrows()
    market: pb.OpenWork | None = pb.OpenWork()
    balances: Sequence[ledger_pb2.Balance] = ()
    withdrawals: Sequence[ledger_pb2.Withdrawal] = ()
    if account:
        escrows, market, balances = await asyncio.gather(
            open_items.escrows(gateway, account.id, MAX_LISTED, token.id if token else ""),
            _market(gateway, account.id, token, active),
            open_items.balances(gateway, account.id),
        )
        if token is None:
            withdrawals = await open_items.withdrawals(gateway, account.id, _ASKED)
    work, bids = (_not_ended(market.work, escrows), market.bids[:]) if market else ([], [])
    counts = {"escrows": escrows.total, "withdrawals": len(withdrawals), "tokens": len(active)}
    counts |= {"work": len(market.work) if market else 0, "bids": len(bids)}
    return schemas.OpenItems(
        account_id=account.id if account else None,
        account_status=account.status if account else None,
        token=token.jti if token else None,
        balances=list(map(schemas.OpenBalance.of, balances)),
        escrows=await token_names.details(call, escrows.escrows),
        escrows_total=escrows.total,
        withdrawals=list(map(schemas.OpenWithdrawal.of, withdrawals[:MAX_LISTED])),
        work=[Work.of(pb.WorkView(work=each)) for each in work[:MAX_LISTED]] if market else None,
        bids=[
            schemas.OpenBid.of(bid, market.currencies.get(bid.work_id)) for bid in bids[:MAX_LISTED]
        ]
        if market
        else None,
        tokens=list(map(schemas.ActiveToken.of, active[:MAX_LISTED])),
        truncated=[name for name, count in counts.items() if count > MAX_LISTED],
    )


async def _active_tokens(
    gateway: Gateway, account: Account | None, token: Grant | None
) -> list[Grant]:
    """Newest first. A token's are all returned, since the size of a tree has a limit."""
    if token:
        return (await tokens.active_under(gateway.database, token.id))[::-1]
    assert account is not None
    return await tokens.newest_active_of(gateway.database, account.id, _ASKED)


async def _market(
    gateway: Gateway, account_id: str, token: Grant | None, active: Sequence[Grant]
) -> pb.OpenWork | None:
    """None if the marketplace is down. It holds no money, and an exchange may run without it."""
    query = pb.ReadOpenWork(account_id=account_id, limit=_ASKED)
    if token:
        query.token_id = token.id
        for each in active:
            query.tokens.add(token_issuer=each.identity.issuer, token_jti=each.jti)
    try:
        ask = gateway.runtime.reader.ask
        return await ask("marketplace", query, pb.OpenWork, _MARKETPLACE_TIMEOUT_S)
    except Refusal:
        return None


def _not_ended(work: Sequence[pb.Work], escrows: escrow_pb2.OpenEscrows) -> list[pb.Work]:
    """Leaves out a contract whose escrow has ended, which the marketplace learns a moment later."""
    if escrows.total > len(escrows.escrows):
        return list(work)
    open_ids = {"", *(each.id for each in escrows.escrows)}
    return [each for each in work if each.contract.escrow_id in open_ids]
