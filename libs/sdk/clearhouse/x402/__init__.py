"""Pay per call between A2A agents, with tokens on a chain. This needs the `x402` extra.

It speaks the protocols x402, T402 and AP2. To pay with the exchange's own credits instead, use
`clearhouse.credits`.
"""

from clearhouse._shared.extras import needs_extra as _needs_extra

with _needs_extra("x402"):
    import a2a as _a2a  # noqa: F401  Imported first, so that the error names this extra.

    from clearhouse._shared.evm.assets import Asset
    from clearhouse._shared.evm.codes import ErrorCode
    from clearhouse._shared.evm.facilitator import Facilitator
    from clearhouse._shared.evm.options import Option, tiers
    from clearhouse.x402._buyer import Buyer, PayingExecutor, Purchase
    from clearhouse.x402._deposits import deposit
    from clearhouse.x402._dialects import EXTENSION_URI, PaymentStatus
    from clearhouse.x402._evm_rail import EvmRail
    from clearhouse.x402._merchant import Merchant
    from clearhouse.x402._paywall import (
        Paid,
        PaymentRequired,
        current_payment,
        paid,
        require_payment,
    )
    from clearhouse.x402._remote_wallet import RemoteWallet, create_wallet_app
    from clearhouse.x402._wallet import Allowance, Wallet

__all__ = [
    "EXTENSION_URI",
    "Allowance",
    "Asset",
    "Buyer",
    "ErrorCode",
    "EvmRail",
    "Facilitator",
    "Merchant",
    "Option",
    "Paid",
    "PayingExecutor",
    "PaymentRequired",
    "PaymentStatus",
    "Purchase",
    "RemoteWallet",
    "Wallet",
    "create_wallet_app",
    "current_payment",
    "deposit",
    "paid",
    "require_payment",
    "tiers",
]
