"""Asks a chain's node whether a signed transfer has been made."""

import asyncio
from typing import Any, NamedTuple

from eth_typing import ChecksumAddress, HexAddress, HexStr
from web3 import Web3
from x402.mechanisms.evm.constants import AUTHORIZATION_STATE_ABI
from x402.mechanisms.evm.exact.eip3009_utils import verify_eip3009_transfer_event

from clearhouse import _urls
from clearhouse._shared.evm.payments import Payment
from clearhouse.errors import Unavailable

_USED_TOPIC = Web3.to_hex(Web3.keccak(text="AuthorizationUsed(address,bytes32)"))
_CANCELED_TOPIC = Web3.to_hex(Web3.keccak(text="AuthorizationCanceled(address,bytes32)"))
_BLOCKS_PER_QUERY = 500  # Public nodes refuse longer ranges.
_MAX_QUERIES = 200


class TransferStatus(NamedTuple):
    """What the chain shows of an authorized transfer."""

    transaction: str | None
    """The hash of the transaction that made the transfer, if one was found."""
    is_final: bool
    """False if the transfer may still be made, or may have been made without being found."""


class Chain:
    """A read-only client of one EVM node."""

    def __init__(self, rpc_url: str, proxy: str | None = None) -> None:
        options: dict[str, Any] = {"timeout": 10}
        if proxy:
            options["proxies"] = {"http": proxy, "https": proxy}
        provider = Web3.HTTPProvider(
            _urls.normalize(rpc_url), options, exception_retry_configuration=None
        )
        self._web3 = Web3(provider)

    async def transfer_status(self, payment: Payment) -> TransferStatus:
        """Looks the payment up on the chain. Raises `Unavailable` if the node does not answer."""
        try:
            return await asyncio.to_thread(self._read_transfer_status, payment)
        except Exception as error:
            # The message has only the error's class, since a node's URL often holds a key.
            message = f"The chain's node has not answered ({type(error).__name__})."
            raise Unavailable(message, "CHAIN_UNAVAILABLE") from None

    def _read_transfer_status(self, payment: Payment) -> TransferStatus:
        eth, signed, asset = self._web3.eth, payment.authorization, payment.option.asset
        if f"eip155:{eth.chain_id}" != asset.network:
            raise ConnectionRefusedError
        address = ChecksumAddress(HexAddress(HexStr(asset.address)))
        # A raw request, since web3 refuses the blocks of some chains for their extra data.
        head: Any = self._web3.provider.make_request("eth_getBlockByNumber", ["latest", False])  # type: ignore[arg-type]
        number, now = (int(head["result"][name], 16) for name in ("number", "timestamp"))
        state = eth.contract(address, abi=AUTHORIZATION_STATE_ABI).functions.authorizationState
        if not state(signed.payer, signed.nonce).call(block_identifier=number):
            return TransferStatus(None, is_final=now >= signed.valid_before)
        topics: Any = [
            [_USED_TOPIC, _CANCELED_TOPIC],
            f"0x{signed.payer[2:].lower():0>64}",
            signed.nonce,
        ]
        for last in range(number, -1, -_BLOCKS_PER_QUERY)[:_MAX_QUERIES]:
            start = max(last - _BLOCKS_PER_QUERY + 1, 0)
            for log in eth.get_logs(
                {"address": address, "topics": topics, "fromBlock": start, "toBlock": last}
            ):
                return TransferStatus(self._matching_transaction(log, payment), is_final=True)
        return TransferStatus(None, is_final=False)

    def _matching_transaction(self, used: Any, payment: Payment) -> str | None:
        """Returns the transaction that used the nonce, if it made this payment's transfer.

        The payer may have canceled the nonce, or spent it on another transfer. Only the event right
        after the nonce's event counts, or one transfer could vouch for many payments.
        """
        signed, logs = (
            payment.authorization,
            self._web3.eth.get_transaction_receipt(used["transactionHash"])["logs"],
        )
        following: list[object] = [
            each for each in logs if each["logIndex"] == used["logIndex"] + 1
        ]
        is_ours = Web3.to_hex(used["topics"][0]) == _USED_TOPIC and verify_eip3009_transfer_event(
            following,
            payment.option.asset.address,
            from_address=signed.payer,
            to=signed.to,
            value=signed.value,
        )
        return Web3.to_hex(used["transactionHash"]) if is_ours else None
