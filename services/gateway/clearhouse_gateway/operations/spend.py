"""Enforces a token's policy and all spending limits. Every way to spend goes through `spend`."""

import collections
import contextlib
import math
from collections.abc import Awaitable, Callable, Sequence
from datetime import UTC, datetime

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import iso_format
from clearhouse_contracts.spending import COUNTS_FEES
from clearhouse_contracts.spending_pb2 import Fees, QuoteFees, Spend
from clearhouse_gateway.accounts.limits import UNLIMITED, CurrencyLimits
from clearhouse_gateway.audit.decision_log import SpendAttempt
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations.scores import read_provider_scores
from clearhouse_gateway.spending import policy
from clearhouse_gateway.spending.policy import Payment, ProviderScores
from clearhouse_gateway.spending.reservations import Counter, Exceeded, Reservation, Reserved
from clearhouse_gateway.tokens import budgets
from clearhouse_gateway.tokens.budgets import Budget, Check, Holder, Window
from clearhouse_gateway.tokens.grants import Grant

Send = Callable[[Spend | None], Awaitable[escrow_pb2.Receipts]]

_OWN_REFUSALS = Code.SPENDING_LIMIT_EXCEEDED, Code.COUNTERPARTY_DENIED


def has_limits(call: Call) -> bool:
    """Whether `spend` has anything to check or to record for this caller."""
    return call.who.grant is not None or bool(_account_limits(call))


async def spend(call: Call, payments: Sequence[Payment], send: Send) -> escrow_pb2.Receipts:
    """Checks the caller's policy, reserves its budgets, and has `send` run the command."""
    grant = call.who.grant
    if not has_limits(call):
        return await send(None)
    totals = _totals(payments)
    providers = dict.fromkeys(each.provider.id for each in payments if each.provider)
    call.attempt = SpendAttempt(totals, list(providers))
    try:
        with_fees = await _with_fees(call, payments)
        if grant:
            await _require_policy(call, grant, with_fees if grant.counts_fees else payments)
        reservation = await _reservation_for(call, totals, _totals(with_fees))
        return await _send_reserved(call, reservation, send)
    except Refusal as refusal:
        if (
            refusal.code in _OWN_REFUSALS
            and call.identity.is_keyed
            and (first := await recall(send))
        ):
            return first
        raise


async def dry_run(call: Call, payments: Sequence[Payment]) -> None:
    """Runs the checks of `spend` without spending. The call needs an identity of its own."""

    async def send(_: Spend | None) -> escrow_pb2.Receipts:
        return escrow_pb2.Receipts(reservation="another")  # Not ours, so ours is cancelled.

    await spend(call, payments, send)


def _account_limits(call: Call) -> dict[str, CurrencyLimits]:
    """Those of the account's currencies in which its spending is limited."""
    limits = call.account.all_limits(call.gateway.settings.default_currency)
    return {code: each for code, each in limits.items() if each.daily_spend_limit is not None}


def _totals(payments: Sequence[Payment]) -> collections.Counter[str]:
    totals: collections.Counter[str] = collections.Counter()
    for payment in payments:
        totals[payment.currency] += payment.amount
    return totals


async def _with_fees(call: Call, payments: Sequence[Payment]) -> Sequence[Payment]:
    """The payments with their fees added, if any of the caller's limits counts fees."""
    by_token, limits = bool(call.who.grant and call.who.grant.counts_fees), _account_limits(call)
    charged = (each.currency for each in payments if each.fee_base)
    if not any(by_token or limits.get(code, UNLIMITED).count_fees for code in charged):
        return payments
    query = QuoteFees()
    for payment in payments:
        query.escrows.add(currency=payment.currency, amount=payment.fee_base)
    quoted = await call.read("escrow", query, Fees)
    return [
        payment._replace(amount=payment.amount + fee) if payment.fee_base else payment
        for payment, fee in zip(payments, quoted.fees, strict=True)
    ]


async def _require_policy(call: Call, grant: Grant, payments: Sequence[Payment]) -> None:
    scores, needs_trust = {}, bool(grant.policy.require_min_trust)
    if needs_trust or grant.policy.require_min_reputation:
        provider_ids = [each.provider.id for each in payments if each.provider]
        scores = await read_provider_scores(call.gateway, provider_ids, needs_trust=needs_trust)
    for payment in payments:
        provider_id = payment.provider.id if payment.provider else ""
        policy.require_allowed(grant, payment, scores.get(provider_id, ProviderScores()))


async def _reservation_for(
    call: Call, plain: collections.Counter[str], with_fees: collections.Counter[str]
) -> Reservation:
    account, grant, limits = call.account, call.who.grant, _account_limits(call)
    totals = with_fees if grant and grant.counts_fees else plain
    checks: list[tuple[Check, str]] = []
    amounts: dict[Counter, int] = {}
    if grant and grant.budgets:
        sources = {budget.holder.id for budget in budgets.nearest(grant.budgets).values()}
        # Only a token that can delegate, or that shares a budget, can have allocated any of it.
        alone = sources == {grant.id} and not grant.transferable
        allocations = [] if alone else await call.gateway.allocations.submit(sources)
        checks += [(check, grant.currency) for check in budgets.checks(grant.budgets, allocations)]
    for pool_id in grant.pools if grant else ():
        # Also without a limit of its own, since the issuer's next token may have one.
        amounts |= {Counter(Holder(pool_id, None), code): total for code, total in totals.items()}
    amounts |= {Counter(check.budget.holder, code): totals[code] for check, code in checks}
    for code, own in limits.items():
        if own.daily_spend_limit is not None and plain[code]:
            budget = Budget(Holder(account.id, None), Window.DAY, own.daily_spend_limit, None)
            checks.append((Check(budget, ()), code))
            amounts[Counter(budget.holder, code)] = (with_fees if own.count_fees else plain)[code]
    key = f"{call.identity.id}:{call.identity.fingerprint.hex()}:{grant.id if grant else ''}"
    counting = {code for code, own in limits.items() if own.count_fees}
    return Reservation(account.id, key, amounts, checks, account.limits_version, counting)


async def _send_reserved(call: Call, reservation: Reservation, send: Send) -> escrow_pb2.Receipts:
    grant, least_epoch = call.who.grant, 0
    holders = grant.holders if grant else ()
    if grant and grant.counts_fees:
        holders = COUNTS_FEES, *holders
    while True:  # The request's own time limit bounds it.
        reserved: Reserved | Exceeded = Reserved(0, "")
        if reservation.amounts:
            reserved = await call.gateway.reservations.reserve(reservation, least_epoch)
        if isinstance(reserved, Exceeded):
            counter = Counter(reserved.check.budget.holder, reserved.currency)
            raise _refusal(reserved, reservation.amounts[counter])
        try:
            receipts = await send(
                Spend(holders=holders, epoch=reserved.epoch, reservation=reserved.name)
            )
        except Refusal as refusal:
            if (current := refusal.details.get("spending_epoch")) is not None:
                # Ours is the higher one if the escrow service was restored.
                least_epoch = max(current, reserved.epoch + 1)
                continue
            if refusal.code is not Code.UNAVAILABLE:
                await _give_back(call, reservation, reserved)
            raise
        if receipts.reservation == reserved.name:
            call.gateway.decisions.record(call, escrow_ids=[each.id for each in receipts.escrows])
        else:  # It ran before, and was counted then.
            await _give_back(call, reservation, reserved)
        return receipts


async def _give_back(call: Call, reservation: Reservation, reserved: Reserved) -> None:
    """Cancels a reservation. A failure is harmless: the count is rebuilt before any refusal."""
    if reserved.epoch:
        with contextlib.suppress(Refusal):
            await call.gateway.reservations.give_back(reservation, reserved)


async def recall(send: Send) -> escrow_pb2.Receipts | None:
    """Returns the stored answer if this request has run before, and runs nothing.

    A retry of a request that succeeded must get that answer, even if the limit is now used up.
    """
    try:
        return await send(Spend(recall_only=True))
    except Refusal as refusal:
        if "spending_epoch" in refusal.details:
            return None
        raise


def _refusal(exceeded: Exceeded, needed: int) -> Refusal:
    budget, kept_for = exceeded.check
    name = budget.window if budget.jti else "daily_spend_limit"
    moments = [exceeded.frees_at, *(allocation.ends_at for allocation in kept_for)]
    resets_at = min(filter(None, moments), default=None)
    details = {
        "limit": name,
        "amount": budget.limit,
        "remaining": exceeded.remaining,
        "needed": needed,
        "currency": exceeded.currency,
        "jti": budget.jti,
        "resets_at": resets_at and iso_format(resets_at),
        "retry_after": resets_at
        and max(math.ceil((resets_at - datetime.now(UTC)).total_seconds()), 1),
    }
    message = (
        f"The {name} limit of {budget.limit} {exceeded.currency} has {exceeded.remaining} left, "
        f"and this needs {needed}."
    )
    outlook = f"More comes free at {details['resets_at']}." if resets_at else "No more comes free."
    return Refusal(Code.SPENDING_LIMIT_EXCEEDED, f"{message} {outlook}", details)
