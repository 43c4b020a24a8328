"""Serves the node and the facilitator."""

import contextlib
import json
import logging
import threading
from collections.abc import Callable, Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

from x402 import x402FacilitatorSync
from x402.mechanisms.evm import FacilitatorWeb3Signer
from x402.mechanisms.evm.exact import register_exact_evm_facilitator
from x402.schemas import (
    PaymentPayload,
    PaymentPayloadV1,
    PaymentRequirements,
    PaymentRequirementsV1,
)

from .node import Node

Json = dict[str, Any]


class LocalChain(NamedTuple):
    node: Node
    rpc_url: str
    facilitator_url: str

    @property
    def exchange_settings(self) -> dict[str, str]:
        """With which an exchange sells a credit for a hundredth of the token."""
        asset = self.node.asset
        return {
            "X402_FACILITATOR_URL": self.facilitator_url,
            "X402_RPC_URL": self.rpc_url,
            "X402_NETWORK": asset.network,
            "X402_ASSET": asset.address,
            "X402_ASSET_NAME": asset.name,
            "X402_ASSET_VERSION": asset.version,
        }


@contextlib.contextmanager
def local_chain() -> Iterator[LocalChain]:
    logging.getLogger("x402").setLevel("ERROR")
    node = Node()
    with _serving(lambda path, request: node.answer(request)) as rpc_url:
        signer = FacilitatorWeb3Signer(node.gas_key, rpc_url)
        facilitator = register_exact_evm_facilitator(
            x402FacilitatorSync(), signer, node.asset.network, simulate_in_settle=True
        )
        in_turn = threading.Lock()  # The node takes transactions only in the order of their nonces.

        def facilitate(path: str, request: Json) -> Json:
            is_old = request["x402Version"] == 1
            payload = (PaymentPayloadV1 if is_old else PaymentPayload)(**request["paymentPayload"])
            asked = (PaymentRequirementsV1 if is_old else PaymentRequirements)(
                **request["paymentRequirements"]
            )
            with in_turn:
                step = facilitator.settle if path.endswith("/settle") else facilitator.verify
                return step(payload, asked).model_dump(by_alias=True, exclude_none=True)

        with _serving(facilitate) as facilitator_url:
            yield LocalChain(node, rpc_url, facilitator_url)


@contextlib.contextmanager
def _serving(answer: Callable[[str, Json], Json]) -> Iterator[str]:
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            body = json.dumps(answer(self.path, request)).encode()
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket.listen(64)
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
