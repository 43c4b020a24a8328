"""Closes an account, so that no escrow or deposit can slip into it meanwhile.

First the escrow service is told to refuse the account, and then asked whether anything is open.
After that no money can reach the account through an escrow. Then the ledger closes it, if it is
empty, and takes no deposit for it again. A sweep finishes a closing that a fault has interrupted.
"""

import asyncio
import contextlib
from collections.abc import Sequence

from pydantic import BaseModel

from clearhouse_contracts import ledger_pb2
from clearhouse_contracts.errors import Code, Refusal, value_of
from clearhouse_contracts.services import ServiceName
from clearhouse_gateway.accounts import closings, personal_details
from clearhouse_gateway.accounts.closings import Closing, Stage
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.gateway import Gateway
from clearhouse_gateway.funding import store as payments
from clearhouse_gateway.operations.accounts import erasure, open_items, suspension_sync
from clearhouse_runtime.batch import Batch, result_of
from clearhouse_runtime.commands.identity import Identity
from clearhouse_runtime.database import Connection
from clearhouse_runtime.tasks import all_of

INTERVAL_S = 1
_PER_SWEEP = 8
_MAX_COUNTED = 200
_ANSWER_KEPT_S = 30 * 86400
"""The sweep must still find the ledger's answer after an outage of the gateway."""
_FOLLOW_UP_TIMEOUT_S = 3


class _Begun(BaseModel):
    closing_id: str


async def close(call: Call, account_id: str, forfeits: bool) -> ledger_pb2.AccountClosed:
    """Returns once the account is closed. After ACCOUNT_NOT_EMPTY, nothing has changed.

    A closed account goes through all steps again, which repairs the restore of any service.
    """
    gateway = call.gateway
    # Asked before anything is stopped, or a party could pause its escrows by trying to close.
    escrows, withdrawals, balances = await asyncio.gather(
        _count_escrows(gateway, account_id),
        open_items.withdrawals(gateway, account_id, _MAX_COUNTED),
        open_items.balances(gateway, account_id),
    )

    async def begin(db: Connection, batch: Batch) -> _Begun:
        under_way = await closings.under_way(db, account_id)
        await call.require_current_key(db)
        if under_way:
            return _Begun(closing_id=under_way)
        counts = {"escrows": escrows, "withdrawals": len(withdrawals)}
        counts["payments"] = await payments.count_open(db, account_id)
        if refusal := obstacles(counts, balances, forfeits):
            raise refusal
        await closings.begin(db, closing_id := batch.ids.new(), account_id, forfeits)
        return _Begun(closing_id=closing_id)

    begun = await call.run_once(_Begun, begin)
    closing = await _decide(gateway, await closings.find(gateway.database, begun.closing_id))
    with contextlib.suppress(Refusal, TimeoutError):  # The sweeps do it again in any case.
        async with asyncio.timeout(_FOLLOW_UP_TIMEOUT_S):
            steps = [suspension_sync.announce(gateway, account_id)]
            if closing.stage is Stage.CLOSED:
                steps.append(erasure.erase(gateway, account_id))
            await all_of(steps)
    assert closing.result is not None
    return ledger_pb2.AccountClosed.FromString(value_of(closing.result))


async def sweep(gateway: Gateway) -> bool:
    due = await closings.take_due(gateway.database, _PER_SWEEP)
    await all_of([_resume(gateway, closing) for closing in due])
    return len(due) == _PER_SWEEP


def obstacles(
    counts: dict[str, int], balances: Sequence[ledger_pb2.Balance], forfeits: bool
) -> Refusal | None:
    """The refusal that lists everything which prevents the closing, or None if nothing does."""
    causes = [f"open {kind}: {count}" for kind, count in counts.items() if count]
    money = {each.currency: each.withdrawable + each.held for each in balances}
    promotional = {each.currency: each.available - each.withdrawable for each in balances}
    amounts = {
        kind: {currency: amount for currency, amount in by_currency.items() if amount}
        for kind, by_currency in (
            ("money", money),
            ("promotional", {} if forfeits else promotional),
        )
    }
    causes += [f"{n} {currency} to settle or withdraw" for currency, n in amounts["money"].items()]
    causes += [
        f"{amount} {currency} of promotional credit, which forfeit_promotional gives up"
        for currency, amount in amounts["promotional"].items()
    ]
    if not causes:
        return None
    details = {kind: found for kind, found in (counts | amounts).items() if found}
    return Refusal(Code.ACCOUNT_NOT_EMPTY, f"The account has {'; '.join(causes)}.", details)


async def _resume(gateway: Gateway, closing: Closing) -> None:
    """Continues an interrupted closing, or erases a closed account once more.

    The second erasure comes a lease later, when none of the account's requests can still be
    running.
    """
    if closing.stage is Stage.CLOSED:
        await erasure.erase(gateway, closing.account_id)
        await closings.finish(gateway.database, closing.id)
    else:
        await _decide(gateway, closing)


async def _decide(gateway: Gateway, closing: Closing) -> Closing:
    """Returns the closing once it is closed or refused."""
    for stage, step in (Stage.CHECKING, _check), (Stage.EMPTYING, _empty):
        if closing.stage is stage:
            await step(gateway, closing)
            closing = await closings.find(gateway.database, closing.id)
    return closing


async def _check(gateway: Gateway, closing: Closing) -> None:
    await suspension_sync.tell(gateway, ServiceName.ESCROW, closing.account_id)
    refusal = obstacles({"escrows": await _count_escrows(gateway, closing.account_id)}, (), True)
    async with gateway.database.transaction() as db:
        if refusal:
            await closings.move(db, closing, Stage.REFUSED, refusal.as_result())
        else:
            await closings.move(db, closing, Stage.EMPTYING)


async def _empty(gateway: Gateway, closing: Closing) -> None:
    """Has the ledger close the account. The command has the closing's id, so it runs only once."""
    account_id, identity = closing.account_id, Identity(closing.id, b"", _ANSWER_KEPT_S)
    command = ledger_pb2.CloseAccount(
        account_id=account_id, forfeit_promotional=closing.forfeits_promotional
    )
    try:
        closed = await gateway.commands.send(
            "ledger", command, ledger_pb2.AccountClosed, identity=identity, about=account_id
        )
    except Refusal as refusal:
        if refusal.code is Code.UNAVAILABLE:
            raise
        async with gateway.database.transaction() as db:
            await closings.move(db, closing, Stage.REFUSED, refusal.as_result())
        return
    async with gateway.database.transaction() as db:
        if await closings.move(db, closing, Stage.CLOSED, result_of(closed)):
            await personal_details.erase_account(db, account_id)
    gateway.restores.note_change("POST /v1/accounts/close", account_id)


async def _count_escrows(gateway: Gateway, account_id: str) -> int:
    found = await open_items.escrows(gateway, account_id, limit=1)
    return found.total + found.funding
