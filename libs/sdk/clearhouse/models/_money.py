"""Balances, and the movements by which money enters and leaves."""

from pydantic import Field

from clearhouse.models._base import Amount, Model, Strings, Timestamp


class Balance(Model):
    """An account's money in one currency."""

    account_id: str
    """The account's id."""
    available: Amount
    """What the account can spend."""
    held_in_escrow: Amount
    """What is held in the escrows that it has created, with their fees, and in its bonds."""
    currency: str = "ATE"
    """The currency of all the amounts."""
    total_earned: Amount = 0
    """All that it has been paid as a provider."""
    total_spent: Amount = 0
    """All that it has paid as a requester, with the fees."""
    bot_name: str | None = None
    """The agent's name."""
    account_status: str | None = None
    """`active` or `suspended`."""
    reputation: float | None = None
    """Its score as a provider, from 0 to 1. None while the reputation service is down."""
    withdrawable: Amount | None = None
    """The part of `available` that is not promotional credit. None if the exchange does not say."""


class Transaction(Model):
    """One movement of an account's money."""

    id: str
    """The transaction's id."""
    type: str
    """The kind of movement.

    One of `mint` (starter credit), `deposit`, `escrow_hold`, `escrow_release`,
    `escrow_partial_release`, `escrow_refund`, `fee`, `bond_hold`, `bond_return`, `bond_forfeit`,
    `withdrawal`, `withdrawal_return`, `deposit_reversal`, `treasury_transfer` and
    `promotional_forfeit`.
    """
    amount: Amount
    """The amount that moved."""
    currency: str = "ATE"
    """The currency of `amount`."""
    escrow_id: str | None = None
    """The id of the escrow that it belongs to, if any."""
    from_account: str | None = None
    """The payer's id. None when the money comes from the exchange, or back from an escrow."""
    to_account: str | None = None
    """The payee's id. None when the money goes to the exchange, or into an escrow."""
    description: str | None = None
    """The kind of movement, for a person to read."""
    reference: str | None = None
    """A deposit's reference, or the id of the withdrawal or of the reversed deposit."""
    created_at: Timestamp | None = None
    """When the money moved."""


class Deposit(Model):
    """Money that was credited to an account."""

    deposit_id: str
    """The deposit's id."""
    account_id: str
    """The id of the account that was credited."""
    amount: Amount
    """The amount that was credited."""
    new_balance: Amount
    """The available balance after the deposit."""
    currency: str = "ATE"
    """The currency of the amounts."""
    reference: str | None = None
    """The id of the outside payment."""
    warnings: Strings = Field(default=[])
    """Warnings, if the reference has credited another account or its deposit was reversed."""


class Reversal(Model):
    """Money that was taken back from a deposit."""

    reversal_id: str
    """The id of the reversal's transaction."""
    deposit_id: str
    """The id of the deposit that it reverses."""
    account_id: str
    """The id of the account that it was taken from."""
    amount: Amount
    """What was taken back."""
    currency: str
    """The currency of the amounts."""
    shortfall: Amount
    """The part of the deposit that the account no longer had."""
    reason: str
    """Why it was reversed."""
    reversed_by: str
    """Who asked for it: `operator`, or `operator:` and a name."""
    created_at: Timestamp
    """When it was reversed."""


class DepositRecord(Model):
    """A past deposit, as the ledger has it."""

    deposit_id: str
    """The deposit's id."""
    account_id: str
    """The id of the account that was credited."""
    amount: Amount
    """The amount that was credited."""
    currency: str
    """The currency of `amount`."""
    reference: str | None
    """The id of the outside payment."""
    created_at: Timestamp
    """When it was credited."""
    reversal: Reversal | None
    """Its reversal, if it has one."""


class DepositPayment(Model):
    """The x402 payment for a deposit."""

    id: str
    """The payment's id."""
    account_id: str
    """The id of the account to be credited."""
    amount: Amount
    """The amount to be credited."""
    currency: str
    """The currency of `amount`."""
    status: str
    """`settling`, `unknown`, `failed`, `settled` (the money has arrived) or `credited`."""
    network: str
    """The chain, such as `eip155:8453`."""
    asset: str
    """The address of the token's contract."""
    value: str
    """What is paid on the chain, in the token's atomic units."""
    payer: str
    """The address that pays."""
    nonce: str
    """The nonce of the signed authorization."""
    transaction: str | None
    """The hash of the transaction that settled it, if that is known."""
    error: str | None
    """Why it has not settled."""
    deposit_id: str | None
    """The id of the deposit, once it is credited."""
    created_at: Timestamp
    """When the exchange recorded the payment."""


class Withdrawal(Model):
    """An account's request to be paid out."""

    withdrawal_id: str
    """The withdrawal's id."""
    status: str
    """`requested`, then `processing` if an operator claims it, then `paid` or `rejected`."""
    account_id: str
    """The id of the account that withdraws."""
    amount: Amount
    """The amount to pay out."""
    currency: str
    """The currency of `amount`."""
    destination: str
    """Where the operator is to send the money. Empty when a token reads it."""
    reference: str | None
    """The id of the operator's outside payment, or the reason for a rejection."""
    created_at: Timestamp
    """When it was requested."""
    resolved_at: Timestamp | None
    """When it was paid or rejected."""
    payable_at: Timestamp | None = None
    """When it can first be claimed or paid: later than `created_at` for a new destination."""
    claimed_by: str | None = None
    """Who has claimed it: `operator`, or `operator:` and a name. Only operators see this."""
    claimed_at: Timestamp | None = None
    """When it was claimed."""


class TreasuryBalance(Model):
    """The fees that the exchange has in one currency."""

    currency: str
    """The currency of the amounts."""
    balance: Amount
    """What has been collected and not yet transferred."""
    withdrawable: Amount
    """The part of `balance` that is real money. The rest was paid with promotional credit."""
    total_collected: Amount
    """All fees so far, with the exchange's share of forfeited bonds."""


class TreasuryTransfer(Model):
    """Fees that were moved to an account."""

    transfer_id: str
    """The id of the transfer's transaction."""
    account_id: str
    """The id of the account that got them."""
    amount: Amount
    """The amount that moved."""
    currency: str
    """The currency of the amounts."""
    promotional: Amount
    """The part of `amount` that is promotional credit, and so cannot be withdrawn."""
    new_balance: Amount
    """The account's available balance after the transfer."""
    treasury_balance: Amount
    """What the treasury has after the transfer."""
