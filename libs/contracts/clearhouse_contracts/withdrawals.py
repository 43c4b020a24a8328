"""The refusals of a withdrawal that name a time."""

from datetime import datetime

from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.fields import iso_format


def destination_too_new(payable_at: datetime) -> Refusal:
    moment = iso_format(payable_at)
    message = f"The destination is new to this account, so nothing is sent there before {moment}."
    return Refusal(Code.DESTINATION_TOO_NEW, message, {"payable_at": moment})


def over_daily_limit(
    limit: int, remaining: int, currency: str, resets_at: datetime | None
) -> Refusal:
    return Refusal(
        Code.SPENDING_LIMIT_EXCEEDED,
        f"The account may withdraw {limit} {currency} in 24 hours, and {remaining} remains.",
        {
            "limit": "daily_withdrawal_limit",
            "amount": limit,
            "remaining": remaining,
            "currency": currency,
            "resets_at": resets_at and iso_format(resets_at),
        },
    )
