"""What the exchange takes in payment for credits, and how long a payout waits."""

from typing import TYPE_CHECKING, Annotated, Self

from pydantic import BeforeValidator, Field, SecretStr, model_validator

from clearhouse_runtime.currencies import CurrencyCode, CurrencySettings
from clearhouse_runtime.encryption import EncryptionSettings
from clearhouse_runtime.environment import PREFIX
from clearhouse_runtime.settings import BaseUrl, ProxySettings, http_url

if TYPE_CHECKING:
    from clearhouse._shared.evm.assets import Asset


class DepositSettings(CurrencySettings, EncryptionSettings, ProxySettings):
    """The chain's libraries are large, so they are loaded only if there is a facilitator."""

    destination_wait_seconds: int = Field(0, ge=0, le=365 * 24 * 3600)
    x402_facilitator_url: BaseUrl | None = None
    x402_facilitator_token: SecretStr | None = None
    x402_rpc_url: Annotated[SecretStr, BeforeValidator(http_url)] | None = None
    x402_network: str | None = None
    x402_pay_to: str | None = None
    x402_asset: str | None = None
    x402_asset_name: str | None = None
    x402_asset_version: str | None = None
    x402_rate: int = Field(10_000, ge=1, le=10**30)
    x402_currency: CurrencyCode | None = None

    def asset_for_deposits(self) -> "Asset":
        """The token for deposits, with 0 decimals since the rate is in atomic units."""
        from clearhouse._shared.evm.assets import Asset, require_network

        network = require_network(self.x402_network or "")
        usual = None if self.x402_asset and self.x402_asset_name else Asset.usdc(network)
        return Asset(
            network,
            self.x402_asset or (usual.address if usual else ""),
            name=self.x402_asset_name or (usual.name if usual else ""),
            version=self.x402_asset_version or (usual.version if usual else "2"),
            decimals=0,
        )

    @model_validator(mode="after")
    def _can_be_paid(self) -> Self:
        needed = self.x402_facilitator_url, self.x402_network, self.x402_pay_to
        if not any(needed):
            return self
        if not all(needed):
            raise ValueError(
                f"Set all of {PREFIX}X402_FACILITATOR_URL, X402_NETWORK and X402_PAY_TO"
            )
        if self.x402_currency not in (None, *self.bounds_by_currency()):
            raise ValueError(f"{PREFIX}X402_CURRENCY is not a currency of this exchange")
        from clearhouse._shared.evm.assets import require_address

        require_address(f"{PREFIX}X402_PAY_TO", self.x402_pay_to or "")
        try:
            self.asset_for_deposits()
        except ValueError as error:
            raise ValueError(f"{PREFIX}X402_NETWORK or X402_ASSET: {error}") from None
        return self
