"""Parses a signed payment in any dialect, and matches it to one of the merchant's options."""

import base64
import hashlib
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from eth_abi.exceptions import EncodingError
from x402.mechanisms.evm.eip712 import hash_eip3009_authorization
from x402.mechanisms.evm.types import ExactEIP3009Payload
from x402.mechanisms.evm.utils import get_evm_chain_id, hex_to_bytes
from x402.mechanisms.evm.verify import verify_eoa_signature
from x402.schemas import (
    PaymentPayload,
    PaymentPayloadV1,
    PaymentRequirements,
    PaymentRequirementsV1,
    ResourceInfo,
)

from clearhouse._shared.evm.assets import Asset, address_of, network_of
from clearhouse._shared.evm.codes import ErrorCode
from clearhouse._shared.evm.options import Json, Option, requirements
from clearhouse._shared.numbers import whole
from clearhouse.errors import PaymentFailed

_MAX_SIGNATURE_DIGITS = 16_384


@dataclass(frozen=True, slots=True)
class Authorization:
    """A signed EIP-3009 transfer, with each field in its canonical form."""

    payer: str
    to: str
    value: int
    valid_after: int
    valid_before: int
    nonce: str
    signature: str

    @classmethod
    def read(cls, signed: Json) -> Self:
        """Parses a payment's inner payload, or raises `PaymentFailed`."""
        fields = _object(signed, "authorization")
        found: dict[str, Any] = {
            "from": address_of(fields.get("from")),
            "to": address_of(fields.get("to")),
            "value": whole(fields.get("value")),
            "validAfter": whole(fields.get("validAfter", fields.get("valid_after"))),
            "validBefore": whole(fields.get("validBefore", fields.get("valid_before"))),
            "nonce": _hex(fields.get("nonce"), "{64}"),
            "signature": _hex(signed.get("signature"), f"{{2,{_MAX_SIGNATURE_DIGITS}}}"),
        }
        if invalid := [name for name, value in found.items() if value is None]:
            raise _unreadable(f"it lacks a valid {', '.join(invalid)}")
        return cls(*found.values())

    def as_json(self) -> Json:
        fields = {"from": self.payer, "to": self.to, "value": str(self.value), "nonce": self.nonce}
        times = {"validAfter": str(self.valid_after), "validBefore": str(self.valid_before)}
        return {"signature": self.signature, "authorization": fields | times}


@dataclass(frozen=True, slots=True)
class Payment:
    """A payment that matches one of the options. Only a facilitator can say whether it is valid."""

    authorization: Authorization
    option: Option
    version: int
    resource: str

    @classmethod
    def read(cls, payload: object, options: Sequence[Option], resource: str) -> Self:
        """Parses a payment and finds the option that it pays, or raises `PaymentFailed`.

        The requirements that the payer repeats are not trusted. They only select an option.
        """
        payload = decode(payload)
        claimed = _object(payload, "accepted") or payload
        if claimed.get("scheme", "exact") != "exact":
            raise _unreadable("only the scheme `exact` is taken")
        authorization = Authorization.read(_object(payload, "payload"))
        version = whole(payload.get("x402Version", payload.get("t402Version")))
        option = _match_option(options, authorization, claimed)
        return cls(authorization, option, 1 if version == 1 else 2, resource)

    @property
    def key(self) -> str:
        """Identifies the transfer, however it is encoded or signed. The chain makes it once."""
        asset, signed = self.option.asset, self.authorization
        identity = f"{asset.network} {asset.address} {signed.payer} {signed.nonce}".lower()
        return hashlib.sha256(identity.encode()).hexdigest()

    def require_current(self, now: float) -> None:
        """Raises `PaymentFailed` if the payment has expired."""
        if now >= self.authorization.valid_before:
            raise PaymentFailed("The payment has expired.", ErrorCode.EXPIRED_PAYMENT)

    def for_facilitator(
        self,
    ) -> tuple[PaymentPayload | PaymentPayloadV1, PaymentRequirements | PaymentRequirementsV1]:
        """Returns the payload and the requirements, as a facilitator takes them."""
        asked = requirements(self.option, self.version, self.resource)
        signed = self.authorization.as_json()
        if isinstance(asked, PaymentRequirementsV1):
            return PaymentPayloadV1(scheme="exact", network=asked.network, payload=signed), asked
        resource = ResourceInfo(url=self.resource)
        return PaymentPayload(payload=signed, accepted=asked, resource=resource), asked


def encode(document: Json) -> str:
    """Encodes a JSON object in base64, for an HTTP header."""
    return base64.b64encode(json.dumps(document).encode()).decode()


def decode(payload: object) -> Json:
    """Reads a JSON object from a dict, from JSON text, or from either kind of base64."""
    if isinstance(payload, str):
        text = payload.strip()
        try:
            is_json = text.startswith("{")
            payload = json.loads(text if is_json else base64.urlsafe_b64decode(f"{text}=="))
        except (ValueError, RecursionError):
            raise _unreadable("it is not JSON in base64") from None
    if not isinstance(payload, dict):
        raise _unreadable("it is not a JSON object")
    return payload


def _match_option(options: Sequence[Option], signed: Authorization, claimed: Json) -> Option:
    is_named, network = "network" in claimed, network_of(claimed.get("network"))
    if not (
        candidates := [each for each in options if not is_named or each.asset.network == network]
    ):
        offered = " or ".join(sorted({each.asset.network for each in options}))
        raise PaymentFailed(f"The payment must be on {offered}.", ErrorCode.NETWORK_MISMATCH)
    if not (candidates := [each for each in candidates if each.pay_to == signed.to]):
        raise PaymentFailed("The payment is signed for another payee.", ErrorCode.INVALID_SIGNATURE)
    asset = address_of(claimed.get("asset"))
    if not (candidates := [each for each in candidates if asset in (None, each.asset.address)]):
        raise PaymentFailed("The payment is signed for another token.", ErrorCode.INVALID_SIGNATURE)
    if not (exact := [each for each in candidates if each.amount == signed.value]):
        asked = " or ".join(str(each.amount) for each in candidates)
        message = f"The payment is for {signed.value} atomic units, and must be for {asked}."
        raise PaymentFailed(message, ErrorCode.INVALID_AMOUNT)
    if len({each.asset for each in exact}) > 1:  # Version 1 names no token, and T402 no network.
        exact = [each for each in exact if _is_signed_for(each.asset, signed)] or exact
    tier = _object(claimed, "extra").get("tier")
    return next((each for each in exact if each.tier == tier), exact[0])


def _is_signed_for(asset: Asset, signed: Authorization) -> bool:
    fields = ExactEIP3009Payload.from_dict(signed.as_json()).authorization
    domain = get_evm_chain_id(asset.network), asset.address, asset.name, asset.version
    try:
        digest = hash_eip3009_authorization(fields, *domain)
        return verify_eoa_signature(digest, hex_to_bytes(signed.signature), signed.payer)
    except (ValueError, EncodingError):
        return False


def _object(parent: Json, name: str) -> Json:
    return found if isinstance(found := parent.get(name), dict) else {}


def _hex(value: object, length: str) -> str | None:
    digits = value.strip().lower().removeprefix("0x") if isinstance(value, str) else ""
    return f"0x{digits}" if re.fullmatch(f"[0-9a-f]{length}", digits) else None


def _unreadable(cause: str) -> PaymentFailed:
    return PaymentFailed(f"The payment cannot be read: {cause}.", ErrorCode.INVALID_SIGNATURE)
