"""The metadata of a payment, under x402's keys and under T402's."""

from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import Any, NamedTuple, Self

from clearhouse._shared.evm.codes import ErrorCode
from clearhouse._shared.evm.options import Json

EXTENSION_URI = "https://github.com/google-agentic-commerce/a2a-x402/blob/main/spec/v0.2"
V1_URI = "https://github.com/google-a2a/a2a-x402/v0.1"
T402_URI = "https://github.com/google-a2a/a2a-t402/v0.1"
AP2_URI = "https://github.com/google-agentic-commerce/ap2/tree/v0.1"
URIS = EXTENSION_URI, T402_URI, V1_URI

_FAMILIES = "x402", "t402"


class PaymentStatus(StrEnum):
    REQUIRED = "payment-required"
    SUBMITTED = "payment-submitted"
    VERIFIED = "payment-verified"
    REJECTED = "payment-rejected"
    COMPLETED = "payment-completed"
    FAILED = "payment-failed"


class Dialect(NamedTuple):
    families: tuple[str, ...]
    version: int = 2

    @classmethod
    def detect(cls, extensions: Collection[str], metadata: Mapping[str, Any], version: int) -> Self:
        """T402's clients activate x402's second extension too, so that gets both sets of keys."""
        activated = {"x402": V1_URI in extensions, "t402": T402_URI in extensions}
        named = () if EXTENSION_URI in extensions else [f for f in _FAMILIES if activated[f]]
        if EXTENSION_URI in extensions or activated["t402"]:
            version = 2
        elif activated["x402"]:
            version = 1
        return cls(families_in(metadata) or tuple(named) or _FAMILIES, version)

    def write(self, status: PaymentStatus, **fields: Any) -> Json:
        return {
            f"{family}.payment.{name}": _to_t402(name, value) if family == "t402" else value
            for family in self.families
            for name, value in {"status": status.value, **fields}.items()
        }


def families_in(metadata: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(f for f in _FAMILIES if any(key.startswith(f"{f}.payment.") for key in metadata))


def read(metadata: Mapping[str, Any], name: str) -> Any:
    found = (metadata.get(f"{family}.payment.{name}") for family in _FAMILIES)
    value = next((each for each in found if each is not None), None)
    return ErrorCode.INVALID_AMOUNT.value if value == "INSUFFICIENT_AMOUNT" else value


def _to_t402(name: str, value: Any) -> Any:
    if name == "error" and value == ErrorCode.INVALID_AMOUNT:
        return "INSUFFICIENT_AMOUNT"
    if name == "payload":  # T402 has the scheme and the network at the top in both versions.
        accepted = value.get("accepted", value)
        value = {key: accepted[key] for key in ("scheme", "network")} | value
    if name in ("required", "payload"):
        return {key.replace("x402Version", "t402Version"): each for key, each in value.items()}
    return value
