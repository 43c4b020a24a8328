"""Reads an account's open escrows, balances and withdrawals from the services that own them."""

from collections.abc import Sequence

from clearhouse_contracts import bus_pb2, escrow_pb2, ledger_pb2
from clearhouse_gateway.context.gateway import Gateway


async def escrows(
    gateway: Gateway, account_id: str, limit: int, token_id: str = ""
) -> escrow_pb2.OpenEscrows:
    page = bus_pb2.Page(limit=limit)
    query = escrow_pb2.ReadOpenEscrows(account_id=account_id, token_id=token_id, page=page)
    return await gateway.runtime.reader.ask("escrow", query, escrow_pb2.OpenEscrows)


async def balances(gateway: Gateway, account_id: str) -> Sequence[ledger_pb2.Balance]:
    """Leaves out the currencies in which the account has nothing."""
    query = ledger_pb2.ReadBalances(account_id=account_id)
    found = await gateway.runtime.reader.ask("ledger", query, ledger_pb2.Balances)
    return [each for each in found.balances if each.available or each.held]


async def withdrawals(gateway: Gateway, account_id: str, limit: int) -> list[ledger_pb2.Withdrawal]:
    """Those that are neither paid nor rejected, newest first."""
    page = bus_pb2.Page(limit=limit)
    queries = [
        ledger_pb2.ReadWithdrawals(account_id=account_id, status=status, page=page)
        for status in ("requested", "processing")
    ]
    # One after the other, so that a withdrawal that is claimed meanwhile is not missed.
    found: dict[str, ledger_pb2.Withdrawal] = {}
    for query in queries:
        answer = await gateway.runtime.reader.ask("ledger", query, ledger_pb2.Withdrawals)
        found |= {each.id: each for each in answer.withdrawals}
    return [found[each] for each in sorted(found, reverse=True)[:limit]]
