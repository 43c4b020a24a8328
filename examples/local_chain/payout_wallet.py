"""Sends a token on a chain, at most once for each withdrawal.

An EIP-3009 transfer has a nonce, which the token's contract accepts once from each sender. Here the
nonce is a hash of the withdrawal's id. So the chain itself refuses a second transfer, whichever
process signs it and whenever it arrives.
"""

import hashlib
import time
from typing import Any

import httpx
from eth_account import Account
from web3 import Web3

from clearhouse.x402 import Asset

_VALID_S = 120
_USED_TOPIC = Web3.to_hex(Web3.keccak(text="AuthorizationUsed(address,bytes32)"))
_BALANCE_OF = {
    "type": "function",
    "name": "balanceOf",
    "stateMutability": "view",
    "inputs": [{"name": "owner", "type": "address"}],
    "outputs": [{"name": "", "type": "uint256"}],
}
_TRANSFER_FIELDS = {
    "from": "address",
    "to": "address",
    "value": "uint256",
    "validAfter": "uint256",
    "validBefore": "uint256",
    "nonce": "bytes32",
}


class PayoutWallet:
    """The account that withdrawals are paid from. An x402 facilitator pays its gas."""

    def __init__(self, key: str, asset: Asset, rpc_url: str, facilitator_url: str) -> None:
        self._account = Account.from_key(key)
        self.address: str = self._account.address
        self._asset = asset
        self._eth: Any = Web3(Web3.HTTPProvider(rpc_url, {"timeout": 30})).eth
        self._facilitator_url = facilitator_url

    def can_send_to(self, destination: str) -> bool:
        """False for text that is no address, for a wrong checksum, and where money is lost."""
        if not (Web3.is_address(destination) and destination.startswith("0x")):
            return False
        digits = destination[2:]
        has_checksum = digits not in (digits.lower(), digits.upper())
        if has_checksum and not Web3.is_checksum_address(destination):
            return False
        return int(digits, 16) not in (0, int(self._asset.address, 16), int(self.address, 16))

    def balance(self) -> int:
        token = self._eth.contract(self._asset.address, abi=[_BALANCE_OF])
        return int(token.functions.balanceOf(self.address).call())

    def transaction_for(self, withdrawal_id: str) -> str | None:
        """The hash of the transaction that has paid the withdrawal, if the chain has one."""
        topics = [_USED_TOPIC, f"0x{self.address[2:].lower():0>64}", _nonce_of(withdrawal_id)]
        query = {"address": self._asset.address, "topics": topics, "fromBlock": 0}
        logs = self._eth.get_logs(query)
        return Web3.to_hex(logs[0]["transactionHash"]) if logs else None

    def send(self, withdrawal_id: str, destination: str, units: int) -> str:
        """Asks for the transfer, and returns why it has failed, if the facilitator says so.

        Only `transaction_for` tells whether the money has moved. The facilitator also refuses a
        transfer that has been made before.
        """
        asset = self._asset
        transfer = {
            "from": self.address,
            "to": Web3.to_checksum_address(destination),
            "value": units,
            "validAfter": 0,
            "validBefore": int(time.time()) + _VALID_S,
            "nonce": _nonce_of(withdrawal_id),
        }
        asked = {
            "scheme": "exact",
            "network": asset.network,
            "asset": asset.address,
            "amount": str(units),
            "payTo": transfer["to"],
            "maxTimeoutSeconds": _VALID_S,
            "extra": {"name": asset.name, "version": asset.version},
        }
        authorization = {name: str(value) for name, value in transfer.items()}
        signed = {"signature": self._sign(transfer), "authorization": authorization}
        payment = {"x402Version": 2, "accepted": asked, "payload": signed}
        request = {"x402Version": 2, "paymentPayload": payment, "paymentRequirements": asked}
        try:
            answer = httpx.post(f"{self._facilitator_url}/settle", json=request, timeout=60)
            return str(answer.json().get("errorReason") or "")
        except (httpx.HTTPError, ValueError):
            return "the facilitator has not answered"

    def _sign(self, transfer: dict[str, Any]) -> str:
        domain = {
            "name": self._asset.name,
            "version": self._asset.version,
            "chainId": int(self._asset.network.removeprefix("eip155:")),
            "verifyingContract": self._asset.address,
        }
        fields = [{"name": name, "type": kind} for name, kind in _TRANSFER_FIELDS.items()]
        types = {"TransferWithAuthorization": fields}
        return f"0x{self._account.sign_typed_data(domain, types, transfer).signature.hex()}"


def _nonce_of(withdrawal_id: str) -> str:
    return "0x" + hashlib.sha256(f"clearhouse withdrawal {withdrawal_id}".encode()).hexdigest()
