"""A buyer and a seller that speak to the facilitator as its page says, without the SDK."""

import base64
import secrets
import time

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

RESOURCE = "https://seller.example/report?q=é"


def public_text(key):
    return base64.urlsafe_b64encode(key.public_key().public_bytes_raw()).decode().rstrip("=")


class Signer:
    def __init__(self, buyer):
        self.key = Ed25519PrivateKey.generate()
        self.registered = buyer.put("/x402/key", public_key=public_text(self.key)).expect()

    def pay(self, seller, price=10, scheme="exact", hold_s=300, asset="ATE", **changed):
        """`changed` are claims in which the voucher differs from what the seller asks."""
        network = self.registered["network"]
        claims = {
            "iss": self.registered["account_id"],
            "sub": seller.id,
            "aud": network,
            "jti": secrets.token_hex(16),
            "exp": int(time.time()) + 300,
            "scheme": scheme,
            "asset": asset,
            "amount": str(price),
            "resource": RESOURCE,
            "hold_seconds": hold_s,
        }
        header = {"typ": "clearhouse-voucher+jwt", "kid": self.registered["key_id"]}
        requirements = {
            "scheme": scheme,
            "network": network,
            "asset": asset,
            "amount": str(price),
            "payTo": seller.id,
            "maxTimeoutSeconds": hold_s,
            "extra": {"paymentFlow": "escrow", "resource": RESOURCE},
        }
        return Sale(seller, jwt.encode(claims | changed, self.key, "EdDSA", header), requirements)


class Sale:
    def __init__(self, seller, voucher, requirements):
        self.seller, self.voucher, self.requirements = seller, voucher, requirements

    def ask(self, route, phase=None, by=None, key=None, **changed):
        payload = {"voucher": self.voucher} | ({"phase": phase} if phase else {})
        return (by or self.seller).post(
            f"/x402/{route}",
            key=key,
            x402Version=2,
            paymentPayload={"x402Version": 2, "payload": payload, "accepted": self.requirements},
            paymentRequirements=self.requirements | changed,
        )

    def verify(self, **changed):
        """The reason for which it is invalid, or None."""
        verdict = self.ask("verify", **changed).expect()
        assert verdict["isValid"] == ("invalidReason" not in verdict)
        return verdict.get("invalidReason")

    def settle(self, phase, **changed):
        """The amount of a success, or the reason of a refusal."""
        receipt = self.ask("settle", phase, **changed).expect()
        assert receipt["success"] == bool(receipt["transaction"])
        if not receipt["success"]:
            return receipt["errorReason"]
        self.escrow_id = receipt["transaction"]
        return int(receipt["amount"])
