"""A wrong deposit is never changed. A new line takes its money back."""

from collections.abc import Iterable

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import STREAMS
from clearhouse_ledger.records import Deposit
from clearhouse_ledger.rules import Kind, Posting, Side, issuer_for

MAX_ALSO_CREDITED = 5
"""How many of the other accounts with the same reference a deposit's answer names."""


def deposit_not_found() -> Refusal:
    return Refusal(Code.NOT_FOUND, "No deposit has this id.")


def also_credited(known: Iterable[Deposit], account_id: str, reference: str | None) -> list[str]:
    """The other accounts that still have money under this reference."""
    if reference is None:
        return []
    return [
        each.account_id
        for each in known
        if each.reference == reference
        and each.account_id != account_id
        and each.reversed_amount < each.amount
    ][:MAX_ALSO_CREDITED]


def reverse(deposit: Deposit, withdrawable: int, partial: bool, streams: int = STREAMS) -> Posting:
    """Takes real money only, since promotional credit cannot make up for a deposit."""
    if deposit.reversed_amount:
        message = f"{deposit.reversed_amount} {deposit.currency} of it has been taken back already."
        raise Refusal(Code.ALREADY_REVERSED, message, {"amount": deposit.reversed_amount})
    amount = min(deposit.amount, withdrawable)
    if not amount or (amount < deposit.amount and not partial):
        advice = " Set partial to take that back." if amount else ""
        raise Refusal(
            Code.INSUFFICIENT_BALANCE,
            f"Of the {deposit.amount} {deposit.currency}, the account has {amount} left that is "
            f"neither held nor promotional.{advice}",
            {"currency": deposit.currency, "needed": deposit.amount, "available": amount},
        )
    sides = Side(deposit.account_id), Side(issuer_for(deposit.account_id, streams))
    return Posting(Kind.DEPOSIT_REVERSAL, deposit.currency, amount, *sides, reference=deposit.id)
