"""An EVM in memory, with a token on it and the JSON-RPC of a node."""

import threading
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import vyper
from eth_account import Account
from eth_tester import EthereumTester, PyEVMBackend
from eth_tester.utils.filters import check_if_log_matches
from web3 import EthereumTesterProvider, Web3

from clearhouse.x402 import Asset

CHAIN_ID = 84532
"""That of base-sepolia, since version 1 of x402 knows networks only by name."""


class _IndexingTester(EthereumTester):  # type: ignore[misc]
    """Keeps the logs of each block as it is mined.

    For each query, eth-tester looks up each receipt by a search of the whole chain. That takes many
    seconds once there are a few hundred blocks.
    """

    def __init__(self, backend: PyEVMBackend) -> None:
        super().__init__(backend)
        self._every_log = self.create_log_filter()
        self._logs: list[Any] = []

    def get_logs(
        self, from_block: Any = None, to_block: Any = None, address: Any = None, topics: Any = None
    ) -> list[Any]:
        self.validator.validate_inbound_filter_params(from_block, to_block, address, topics)
        first, last = (
            self.get_block_by_number("latest" if each is None else each)["number"]
            for each in (from_block, to_block)
        )
        wanted = tuple(
            self.normalizer.normalize_inbound_filter_params(first, last, address, topics)
        )
        mined = self.get_only_filter_changes(self._every_log)
        self._logs += [(log, self.normalizer.normalize_inbound_log_entry(log)) for log in mined]
        return [log for log, raw in self._logs if check_if_log_matches(raw, *wanted)]


class Node:
    def __init__(self) -> None:
        backend = PyEVMBackend()
        type(backend.chain).chain_id = CHAIN_ID
        self._tester = _IndexingTester(backend)
        self._web3: Any = Web3(EthereumTesterProvider(self._tester))
        self._lock = threading.Lock()
        self._minter: Any = {"from": self._web3.eth.accounts[0]}
        self.gas_key: str = backend.account_keys[1].to_hex()
        source = Path(__file__).with_name("token.vy").read_text()
        built = vyper.compile_code(source, output_formats=["abi", "bytecode"])
        made = self._web3.eth.contract(**built).constructor().transact(self._minter)
        address: Any = self._web3.eth.get_transaction_receipt(made)["contractAddress"]
        self._token = self._web3.eth.contract(address, abi=built["abi"]).functions
        self.asset = Asset(f"eip155:{CHAIN_ID}", address, name="Toy Dollar", version="1")

    def new_account(self, price: str = "0") -> Any:
        """With that many tokens, and no gas: the facilitator pays that."""
        account = Account.create()
        if units := self.asset.units(price):
            self.mint(account.address, units)
        return account

    def mint(self, address: str, units: int) -> None:
        with self._lock:
            self._token.mint(address, units).transact(self._minter | {"gas": 200_000})

    def balance_of(self, address: str) -> str:
        with self._lock:
            return self.asset.price(self._token.balanceOf(address).call())

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        envelope = {"jsonrpc": "2.0", "id": request["id"]}
        if request["method"] == "eth_chainId":
            return envelope | {"result": hex(CHAIN_ID)}
        with self._lock:
            self._keep_time()
            try:
                send = self._web3.provider.request_func(self._web3, self._web3.middleware_onion)
                return {**_as_json(send(request["method"], request["params"])), **envelope}
            except Exception as error:
                return envelope | {"error": {"code": -32000, "message": str(error), "data": None}}

    def _keep_time(self) -> None:
        """The chain's clock moves only with its blocks."""
        if self._tester.get_block_by_number("pending")["timestamp"] < (now := int(time.time())) - 2:
            self._tester.time_travel(now)


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: _as_json(each) for name, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_json(each) for each in value]
    if isinstance(value, bytes):
        return Web3.to_hex(value)
    return hex(value) if type(value) is int else value
