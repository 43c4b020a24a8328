"""What the treasury's routes take and give."""

from clearhouse_gateway.http.fields import AccountId, Amount, CurrencyCode, Id, InCurrency, Output


class TreasuryQuery(InCurrency):
    pass


class TreasuryBalance(Output):
    """The fees that the exchange has in one currency."""

    currency: CurrencyCode
    balance: int
    """What has been collected and not yet transferred."""
    withdrawable: int
    """The part of it that is real money. The rest was paid with promotional credit."""
    total_collected: int
    """All fees so far, with the exchange's share of forfeited bonds."""


class NewTreasuryTransfer(InCurrency):
    """Collected fees to move to an account."""

    account_id: Id
    """The account that gets them."""
    amount: Amount
    """How much to move."""


class TreasuryTransfer(Output):
    """Fees that were moved to an account."""

    transfer_id: str
    """The id of the transfer's line in the account's transactions."""
    account_id: AccountId
    amount: int
    """How much was moved."""
    currency: CurrencyCode
    promotional: int
    """The part of the amount that is promotional credit, and so cannot be withdrawn."""
    new_balance: int
    """What the account has available afterwards."""
    treasury_balance: int
    """What the treasury has afterwards."""
