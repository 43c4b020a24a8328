"""The keys that verify an issuer's tokens. The algorithm belongs to the key, never to the token."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jwt
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import load_pem_public_key

_RSA = "RS256", "RS384", "RS512", "PS256", "PS384", "PS512"
_CURVES = {"secp256r1": "ES256", "secp384r1": "ES384", "secp521r1": "ES512"}
_LEAST_SECRET = 16


class Key(NamedTuple):
    material: Any
    algorithms: tuple[str, ...]
    kid: str | None = None


def static_key(text: str) -> Key:
    """A public key or a certificate in PEM, or else a shared secret."""
    if text.lstrip().startswith(("{", "ssh-", "MII", "MFkw")):
        raise ValueError("looks like a public key: give it in PEM, with its BEGIN and END lines")
    if "-----BEGIN" not in text:
        if len(text) < _LEAST_SECRET:
            raise ValueError(f"a shared key needs at least {_LEAST_SECRET} characters")
        return Key(text, ("HS256", "HS384", "HS512"))
    pem = text.replace("\\n", "\n").encode()
    try:
        is_certificate = b"CERTIFICATE" in pem
        public = (
            x509.load_pem_x509_certificate(pem).public_key()
            if is_certificate
            else load_pem_public_key(pem)
        )
    except ValueError:
        raise ValueError("is neither a public key nor a certificate in PEM") from None
    if not (algorithms := _algorithms_of(public)):
        raise ValueError("must be an RSA, EC or Ed25519 key")
    return Key(public, algorithms)


def published_keys(jwks: Any) -> Iterator[Key]:
    """The signing keys of a JWKS. A shared secret is skipped, since anyone could read it there."""
    for entry in jwks["keys"]:
        try:
            public = jwt.PyJWK(entry).key
        except (jwt.PyJWTError, ValueError, TypeError, KeyError, AttributeError):
            continue
        algorithms = tuple(
            each for each in _algorithms_of(public) if entry.get("alg", each) == each
        )
        if algorithms and entry.get("use", "sig") == "sig":
            yield Key(public, algorithms, entry.get("kid"))


def _algorithms_of(public: object) -> tuple[str, ...]:
    if isinstance(public, rsa.RSAPublicKey):
        return _RSA
    if isinstance(public, ec.EllipticCurvePublicKey) and public.curve.name in _CURVES:
        return (_CURVES[public.curve.name],)
    return ("EdDSA",) if isinstance(public, ed25519.Ed25519PublicKey) else ()
