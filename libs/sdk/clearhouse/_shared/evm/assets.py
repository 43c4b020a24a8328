"""Tokens, their networks, and exact amounts of them."""

import re
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Self

from eth_utils.address import (
    is_checksum_address,
    is_checksum_formatted_address,
    to_checksum_address,
)
from x402.mechanisms.evm.default_assets import DEFAULT_ASSETS
from x402.mechanisms.evm.v1.constants import V1_NETWORK_CHAIN_IDS

from clearhouse._shared.numbers import exact, require_whole

Money = str | int | float | Decimal
"""A price in whole tokens, such as "$0.01" or 19.99."""

_CAIP_2 = {name: f"eip155:{chain_id}" for name, chain_id in V1_NETWORK_CHAIN_IDS.items()}
_NAMES = {network: name for name, network in _CAIP_2.items()}
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def network_of(value: object) -> str | None:
    """Returns a network's CAIP-2 id from its name in either x402 version, or None."""
    text = str(value).strip().lower()
    return text if re.fullmatch(r"eip155:[1-9][0-9]{0,31}", text) else _CAIP_2.get(text)


def v1_name_of(network: str) -> str | None:
    """Returns a network's name in x402 version 1, which has names for only some."""
    return _NAMES.get(network)


def require_network(value: str) -> str:
    """Returns a network's CAIP-2 id, or raises `ValueError`."""
    if (network := network_of(value)) is None:
        raise ValueError(f"{_redacted(value)} is no EVM network, such as base or eip155:8453")
    return network


def address_of(value: object) -> str | None:
    """Returns an address in its checksummed form, or None if the value is no address."""
    text = str(value).strip().lower()
    return to_checksum_address(text) if re.fullmatch(r"0x[0-9a-f]{40}", text) else None


def require_address(role: str, value: str) -> str:
    """Returns an address in its checksummed form, or raises `ValueError`.

    The message leaves the value out, since a private key is easily pasted in its place.
    """
    if (address := address_of(value)) is None:
        raise ValueError(f"{role} must be an address: 0x and 40 hex digits")
    if is_checksum_formatted_address(value) and not is_checksum_address(value):
        raise ValueError(f"{role} has a wrong checksum. Copy it again")
    return address


@dataclass(frozen=True, slots=True)
class Asset:
    """A token on an EVM chain that supports EIP-3009 transfers, such as USDC.

    Raises:
        ValueError: The network, the address or `decimals` is not valid.
    """

    network: str
    """The chain. A name such as `base` is turned into a CAIP-2 id such as `eip155:8453`."""
    address: str
    """The address of the token's contract."""
    _: KW_ONLY
    name: str
    """The name in the token's EIP-712 domain."""
    version: str = "2"
    """The version in the token's EIP-712 domain."""
    decimals: int = 6
    """How many decimal places the token has."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "network", require_network(self.network))
        object.__setattr__(self, "address", require_address("The asset", self.address))
        object.__setattr__(self, "decimals", require_whole("decimals", self.decimals))

    @classmethod
    def usdc(cls, network: str) -> Self:
        """Looks up USDC on a network.

        Args:
            network: The chain, such as `base` or `eip155:8453`.

        Returns:
            That chain's USDC.

        Raises:
            ValueError: The network is unknown, or the x402 library knows no USDC there.
        """
        network = require_network(network)
        for known in DEFAULT_ASSETS.get(network, ()):
            if known["symbol"] == "USDC":
                domain = {"name": known["name"], "version": known["version"]}
                return cls(network, known["asset"], decimals=known["decimals"], **domain)
        raise ValueError(f"x402 knows no USDC on {network}. Give the token's address and name")

    def units(self, price: Money) -> int:
        """Converts a price to atomic units, without rounding.

        Args:
            price: The price in whole tokens, such as "$0.01" or 19.99.

        Returns:
            The atomic units: 10000 for "$0.01" of a token with six decimals.

        Raises:
            ValueError: It is not a price, or it is finer than the token's decimals.
        """
        if isinstance(price, str):
            text = price.strip().removeprefix("$").strip()
            price = text.replace(",", "") if _GROUPED.fullmatch(text) else text
        if (amount := exact(price)) is None:
            raise ValueError(f"{_redacted(price)} is not a price, such as $0.01")
        if (units := amount * 10**self.decimals).denominator != 1:
            raise ValueError(f"{price} is finer than the {self.decimals} decimals of {self.name}")
        return int(units)

    def price(self, units: int) -> str:
        """Converts atomic units to a price. It is the inverse of `units`.

        Args:
            units: The amount in atomic units.

        Returns:
            The price in whole tokens, such as "0.01".
        """
        whole, part = divmod(units, 10**self.decimals)
        return f"{whole}.{part:0{self.decimals}}".rstrip("0").rstrip(".")


def asset_of(given: Asset | str) -> Asset:
    """Returns the asset itself, or for a network's name that network's USDC."""
    return given if isinstance(given, Asset) else Asset.usdc(given)


def _redacted(value: object) -> str:
    """Quotes a value for an error message, unless it is long enough to be a private key."""
    return ascii(value) if len(str(value)) < 32 else "A long text"
