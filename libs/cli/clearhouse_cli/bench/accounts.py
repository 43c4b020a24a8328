"""The accounts of a run, and the balance that each should have."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from clearhouse_cli.bench.exchange import Exchange, RequestFailed
from clearhouse_cli.failure import Failure

FUNDS = 10**9
_CONCURRENCY = 8
_LIMITS = dict.fromkeys(["per_transaction", "per_session", "per_hour", "per_day"], FUNDS)

T = TypeVar("T")
U = TypeVar("U")


@dataclass(slots=True)
class Account:
    id: str
    key: str
    available: int = 0
    held: int = 0
    token: str | None = None


async def open_accounts(
    exchange: Exchange, count: int, operator_key: str | None, invite_code: str | None
) -> list[Account]:
    async def open_one(_: int) -> Account:
        profile = {"developer_id": "bench", "developer_name": "Bench", "invite_code": invite_code}
        profile |= {"bot_name": exchange.unique(), "contact_email": "bench@example.com"}
        made = await exchange.send(exchange.post("/accounts/register", operator_key, **profile))
        account = Account(made["account"]["id"], made["api_key"])
        deposit = exchange.post(
            "/exchange/deposit", account.key, account_id=account.id, amount=FUNDS
        )
        try:
            await exchange.send(deposit)
        except RequestFailed as failed:
            if failed.status != 403 or operator_key is None:
                raise
            await exchange.send(deposit._replace(credential=operator_key))
        account.available, account.held = await _balance(exchange, account)
        return account

    try:
        return await _each(open_one, range(count))
    except RequestFailed as failed:
        advice = {
            401: " It must take requests that are not signed.",
            403: " Give --operator-key, or --invite-code.",
            429: " Raise its rate limits for the run, or give fewer --accounts.",
        }
        message = f"Cannot open accounts at {exchange.url}: {failed}."
        raise Failure(message + advice.get(failed.status, "")) from None
    except (KeyError, TypeError):
        raise Failure(f"{exchange.url} does not answer as an A2A-SE exchange.") from None


async def issue_tokens(exchange: Exchange, accounts: Sequence[Account]) -> None:
    """Gives each account a token with all four limits, so that every spend counts against them."""

    async def issue(account: Account) -> None:
        terms = {"scope": "settlement:transact", "spending_limits": _LIMITS, "expires_in": 86400}
        request = exchange.post("/auth/tokens", account.key, agent_id="bench", **terms)
        account.token = (await exchange.send(request))["access_token"]

    await _each(issue, [account for account in accounts if account.token is None])


async def wrong_balances(exchange: Exchange, accounts: Sequence[Account]) -> list[str]:
    async def check(account: Account) -> str | None:
        expected = account.available, account.held
        try:
            found = await _balance(exchange, account)
        except RequestFailed as failed:
            return f"{account.id!a} cannot be read: {failed}"
        describe = "{} available and {} held".format
        return (
            None
            if found == expected
            else f"{account.id!a} has {describe(*found)}, not {describe(*expected)}"
        )

    return [fault for fault in await _each(check, accounts) if fault]


async def _balance(exchange: Exchange, account: Account) -> tuple[int, int]:
    balance = await exchange.send(exchange.get("/exchange/balance", account.key))
    return balance["available"], balance["held_in_escrow"]


async def _each(step: Callable[[T], Awaitable[U]], items: Sequence[T]) -> list[U]:
    results: list[U] = []
    for start in range(0, len(items), _CONCURRENCY):
        steps = map(step, items[start : start + _CONCURRENCY])
        for outcome in await asyncio.gather(*steps, return_exceptions=True):
            if isinstance(outcome, BaseException):
                raise outcome
            results.append(outcome)
    return results
