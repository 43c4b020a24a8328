"""An identity provider on loopback."""

import time
import uuid

import jwt
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from jwt.algorithms import RSAAlgorithm

NAMESPACE = "https://a2a-settlement.org/claims"
AUDIENCE = "https://exchange.example"


def public_pem(private_key):
    encoding, form = serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
    return private_key.public_key().public_bytes(encoding, form).decode()


def payload(issuer, agent_id, settlement=None, **claims):
    """A claim that is given as None is left out."""
    now = int(time.time())
    usual = {"iss": issuer, "aud": AUDIENCE, "iat": now, "exp": now + 600, "jti": str(uuid.uuid4())}
    own = {"scope": "settlement:transact", NAMESPACE: {"agent_id": agent_id} | (settlement or {})}
    return {name: value for name, value in (usual | own | claims).items() if value is not None}


class Provider:
    """Serves discovery and a key set through a receiver."""

    def __init__(self, receiver):
        self.receiver = receiver
        self.name = f"{receiver.origin}/realms/agents"
        self.jwks_url = f"{self.name}/certs"
        self.keys = {}
        self.rotate()
        receiver.respond = self.respond

    def rotate(self):
        self.kid = uuid.uuid4().hex
        self.keys[self.kid] = rsa.generate_private_key(65537, 2048)

    def respond(self, handler):
        if handler.path.endswith("/.well-known/openid-configuration"):
            return handler.answer(200, {"issuer": self.name, "jwks_uri": self.jwks_url})
        keys = [
            RSAAlgorithm.to_jwk(key.public_key(), as_dict=True) | {"kid": kid, "use": "sig"}
            for kid, key in self.keys.items()
        ]
        return handler.answer(200, {"keys": [{"kty": "unheard of"}, *keys]})

    def fetches(self):
        return sum(each.path.endswith("/certs") for each in self.receiver.received)

    def sign(self, claims, kid=None):
        return jwt.encode(claims, self.keys[self.kid], "RS256", {"kid": kid or self.kid})
