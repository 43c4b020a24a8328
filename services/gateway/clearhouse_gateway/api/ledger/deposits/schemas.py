"""What the deposit routes take and give."""

import re
from datetime import datetime
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from clearhouse_contracts import ledger_pb2
from clearhouse_contracts.fields import as_dict
from clearhouse_gateway.funding.store import REFERENCE_PATTERN, PaymentStatus, Record
from clearhouse_gateway.http.fields import (
    AccountId,
    Amount,
    AnyCase,
    CurrencyCode,
    ForAccount,
    Id,
    InCurrency,
    Input,
    Label,
    NotBlank,
    Output,
    Prose,
)
from clearhouse_gateway.http.paging import Page, Paging


def _reference(text: str) -> str | None:
    if re.match(REFERENCE_PATTERN, text.strip()):
        raise ValueError("is of the form that the exchange keeps for its x402 payments")
    return text.strip() or None


class NewDeposit(InCurrency, ForAccount):
    """Money to add to an account."""

    amount: Amount
    """How much to add."""
    reference: Annotated[Label, AfterValidator(_reference)] | None = None
    """The id of the payment outside the exchange, such as a bank reference. If this account already
    has a deposit with that reference, the call returns it and credits nothing."""


class Deposit(Output):
    """Money that was added to an account."""

    deposit_id: str
    """The deposit's id."""
    account_id: AccountId
    amount: int
    """How much was added."""
    currency: CurrencyCode
    new_balance: int
    """What the account has available afterwards."""
    reference: str | None
    """The id of the outside payment."""
    warnings: list[str] = Field(default_factory=list, exclude_if=lambda found: not found)
    """Present only if the reference has also credited another account, or belongs to a deposit that
    was reversed."""


class NewReversal(Input):
    """Why a deposit is taken back."""

    reason: Annotated[Prose, NotBlank]
    """What was wrong with it. Operators can read this, and the account cannot."""
    partial: bool = False
    """If true, and the account no longer has the whole deposit, the reversal takes what is left."""


class Reversal(Output):
    """Money that was taken back from a deposit."""

    reversal_id: str
    """The id of the reversal's line in the account's transactions."""
    deposit_id: str
    """The deposit that it reverses."""
    account_id: AccountId
    amount: int
    """How much was taken back."""
    currency: CurrencyCode
    shortfall: int
    """The part of the deposit that the account no longer had."""
    reason: str
    """Why it was reversed."""
    reversed_by: str
    """Who asked for it: `operator`, or `operator:<name>`."""
    created_at: datetime
    """When it was reversed."""

    @classmethod
    def of(cls, reversal: ledger_pb2.Reversal) -> Self:
        return cls(reversal_id=reversal.id, **as_dict(reversal))


class DepositsQuery(Paging, ForAccount):
    reference: Label | None = None
    """Only the deposits with exactly this reference."""
    deposit_id: Id | None = None
    """Only this deposit."""


class DepositRecord(Output):
    """A deposit, as the ledger has it."""

    deposit_id: str
    """The deposit's id."""
    account_id: AccountId
    amount: int
    """How much was added."""
    currency: CurrencyCode
    reference: str | None
    """The id of the outside payment."""
    created_at: datetime
    """When it was credited."""
    reversal: Reversal | None
    """Null unless it has been reversed."""

    @classmethod
    def of(cls, deposit: ledger_pb2.DepositRecord) -> Self:
        reversal = Reversal.of(deposit.reversal) if deposit.HasField("reversal") else None
        return cls(deposit_id=deposit.id, **as_dict(deposit) | {"reversal": reversal})


class Deposits(Page):
    """A page of deposits."""

    deposits: list[DepositRecord]
    """The deposits, newest first. Starter credit is not among them."""


class PaymentsQuery(Paging, ForAccount):
    status: Annotated[PaymentStatus, AnyCase] | None = None
    """Only payments with this status."""


class Finding(Input):
    """What the operator has found on the chain about a payment."""

    settled: bool
    """Whether the chain shows the transfer."""
    transaction: Annotated[Label, NotBlank] | None = None
    """The hash of the transaction. Needed if `settled` is true."""

    @model_validator(mode="after")
    def _proven(self) -> Self:
        if self.settled and self.transaction is None:
            raise ValueError("name the transaction that settled it")
        return self


class DepositPayment(Output):
    """An x402 payment for a deposit."""

    id: str
    """The payment's id."""
    account_id: AccountId
    amount: int
    """The credits that it buys."""
    currency: CurrencyCode
    status: str
    """`settling`, `unknown`, `failed`, `settled` or `credited`."""
    network: str
    """The chain that it is paid on."""
    asset: str
    """The address of the token that it is paid in."""
    value: str
    """What is paid, in the token's atomic units."""
    payer: str
    """The address that pays."""
    nonce: str
    """The nonce of the payer's authorization."""
    transaction: str | None
    """The hash of the transaction that settled it."""
    error: str | None
    """Why the last attempt to settle it did not succeed."""
    deposit_id: str | None
    """The deposit, once it is credited."""
    created_at: datetime
    """When it was presented."""

    @classmethod
    def of(cls, record: Record) -> Self:
        return cls.model_validate(record._asdict() | record.terms)


class DepositPayments(Page):
    """A page of x402 payments."""

    payments: list[DepositPayment]
    """The payments, newest first."""
