"""What the deposit routes take and give."""

import re
from datetime import datetime
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from clearhouse_gateway.deposits.store import REFERENCE_PATTERN, Record, Status
from clearhouse_gateway.http.fields import (
    Amount,
    AnyCase,
    ForAccount,
    InCurrency,
    Input,
    Label,
    NotBlank,
    Output,
)
from clearhouse_gateway.http.paging import Page, Paging


def _reference(text: str) -> str | None:
    if re.match(REFERENCE_PATTERN, text.strip()):
        raise ValueError("is of the form that the exchange keeps for its x402 payments")
    return text.strip() or None


class NewDeposit(InCurrency, ForAccount):
    amount: Amount
    reference: Annotated[Label, AfterValidator(_reference)] | None = None
    """The outside payment. It credits an account once: a repeat gets the first deposit."""


class Deposit(Output):
    deposit_id: str
    account_id: str
    amount: int
    currency: str
    new_balance: int
    reference: str | None


class PaymentsQuery(Paging, ForAccount):
    status: Annotated[Status, AnyCase] | None = None


class Finding(Input):
    settled: bool
    """Whether the chain shows the transfer."""
    transaction: Annotated[Label, NotBlank] | None = None
    """Needed if it does."""

    @model_validator(mode="after")
    def _proven(self) -> Self:
        if self.settled and self.transaction is None:
            raise ValueError("name the transaction that settled it")
        return self


class DepositPayment(Output):
    id: str
    account_id: str
    amount: int
    currency: str
    status: str
    """`settling`, `unknown`, `failed`, `settled` or `credited`."""
    network: str
    asset: str
    value: str
    """In the token's atomic units."""
    payer: str
    nonce: str
    transaction: str | None
    error: str | None
    deposit_id: str | None
    created_at: datetime

    @classmethod
    def of(cls, record: Record) -> Self:
        return cls.model_validate(record._asdict() | record.terms)


class DepositPayments(Page):
    payments: list[DepositPayment]
