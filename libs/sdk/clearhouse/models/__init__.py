"""The values that the client takes and returns.

Amounts are whole numbers of atomic units, the smallest step of a `Currency`. Times have a time
zone. A model requires only the fields that every A2A-SE exchange sends, and keeps any field that is
not named here.
"""

from clearhouse.models._accounts import (
    Account,
    AccountLimits,
    ClosedAccount,
    Credentials,
    CurrencyLimits,
    PendingRaise,
    Reputation,
    Trust,
)
from clearhouse.models._currencies import Currency
from clearhouse.models._disputes import Dispute, Evidence
from clearhouse.models._escrows import (
    Bond,
    Bonds,
    Escrow,
    EscrowTerms,
    Freeze,
    FrozenEscrow,
    InstantPayment,
    NewEscrow,
    NewProtection,
    Offers,
    ProtectionTerms,
    Receipt,
)
from clearhouse.models._marketplace import Bid, Provider, ProviderSearch, Work
from clearhouse.models._money import (
    Balance,
    Deposit,
    DepositPayment,
    DepositRecord,
    Reversal,
    Transaction,
    TreasuryBalance,
    TreasuryTransfer,
    Withdrawal,
)
from clearhouse.models._open_items import (
    ActiveToken,
    OpenBalance,
    OpenBid,
    OpenItems,
    OpenWithdrawal,
)
from clearhouse.models._operators import Action, ApprovalRequest, CreatedOperator, Operator
from clearhouse.models._reports import Statement, StatementLine, TrialBalance, TrialBalanceLine
from clearhouse.models._tokens import AgentBan, Decision, IssuedToken, Token, TokenBudget
from clearhouse.models._webhooks import Event, Webhook, WebhookDelivery

__all__ = [
    "Account",
    "AccountLimits",
    "Action",
    "ActiveToken",
    "AgentBan",
    "ApprovalRequest",
    "Balance",
    "Bid",
    "Bond",
    "Bonds",
    "ClosedAccount",
    "CreatedOperator",
    "Credentials",
    "Currency",
    "CurrencyLimits",
    "Decision",
    "Deposit",
    "DepositPayment",
    "DepositRecord",
    "Dispute",
    "Escrow",
    "EscrowTerms",
    "Event",
    "Evidence",
    "Freeze",
    "FrozenEscrow",
    "InstantPayment",
    "IssuedToken",
    "NewEscrow",
    "NewProtection",
    "Offers",
    "OpenBalance",
    "OpenBid",
    "OpenItems",
    "OpenWithdrawal",
    "Operator",
    "PendingRaise",
    "ProtectionTerms",
    "Provider",
    "ProviderSearch",
    "Receipt",
    "Reputation",
    "Reversal",
    "Statement",
    "StatementLine",
    "Token",
    "TokenBudget",
    "Transaction",
    "TreasuryBalance",
    "TreasuryTransfer",
    "TrialBalance",
    "TrialBalanceLine",
    "Trust",
    "Webhook",
    "WebhookDelivery",
    "Withdrawal",
    "Work",
]
