"""Signs vouchers: payments that only their payee can use, once, for one resource."""

import base64
import hmac
import secrets
import time

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pydantic import BaseModel
from x402 import PaymentRequirements

from clearhouse._client.clients import Client

_KEY_PURPOSE = b"clearhouse x402 signing key v1"
_LIFETIME_S = 300


class _Registration(BaseModel):
    key_id: str
    account_id: str
    network: str


class VoucherSigner:
    """Has a key that the exchange ties to the client's credential, and so to its limits."""

    def __init__(self, exchange: Client) -> None:
        # Derived, so that all processes with one credential have one key, and none stores it.
        seed = hmac.digest(exchange._api_key.encode(), _KEY_PURPOSE, "sha256")
        self._key = Ed25519PrivateKey.from_private_bytes(seed)
        public_key = base64.urlsafe_b64encode(self._key.public_key().public_bytes_raw())
        body = {"public_key": public_key.rstrip(b"=").decode()}
        known = exchange._run(exchange._request("PUT", "/x402/key", _Registration, body=body))
        self._key_id, self.account_id, self.network = known.key_id, known.account_id, known.network

    def sign(self, requirements: PaymentRequirements, **own_claims: str) -> str:
        claims = {
            "iss": self.account_id,
            "sub": requirements.pay_to,
            "aud": self.network,
            "jti": secrets.token_urlsafe(16),
            "exp": int(time.time()) + _LIFETIME_S,
            "scheme": requirements.scheme,
            "asset": requirements.asset,
            "amount": requirements.amount,
            "resource": requirements.extra["resource"],
            "hold_seconds": requirements.max_timeout_seconds,
        }
        headers = {"typ": "clearhouse-voucher+jwt", "kid": self._key_id}
        return jwt.encode(claims | own_claims, self._key, "EdDSA", headers)
