"""The metadata of a payment, under x402's keys and under T402's."""

from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import Any, NamedTuple, Self

from clearhouse._shared.evm.codes import ErrorCode
from clearhouse._shared.evm.options import Json

EXTENSION_URI = "https://github.com/google-agentic-commerce/a2a-x402/blob/main/spec/v0.2"
"""The URI of version 0.2 of the A2A x402 extension, as an agent card declares it."""
V1_URI = "https://github.com/google-a2a/a2a-x402/v0.1"
T402_URI = "https://github.com/google-a2a/a2a-t402/v0.1"
AP2_URI = "https://github.com/google-agentic-commerce/ap2/tree/v0.1"
URIS = EXTENSION_URI, T402_URI, V1_URI

_FAMILIES = "x402", "t402"


class PaymentStatus(StrEnum):
    """How far a task's payment has got. It is the value of `x402.payment.status`."""

    REQUIRED = "payment-required"
    """The merchant asks for payment."""
    SUBMITTED = "payment-submitted"
    """The buyer has sent a payment."""
    VERIFIED = "payment-verified"
    """The payment is valid, and has not been settled yet."""
    REJECTED = "payment-rejected"
    """The buyer has declined to pay."""
    COMPLETED = "payment-completed"
    """The payment has been settled."""
    FAILED = "payment-failed"
    """The payment or the work has failed."""


class Dialect(NamedTuple):
    """How a peer writes payment metadata."""

    families: tuple[str, ...]
    """The prefixes of its keys: `x402`, `t402` or both."""
    version: int = 2
    """The version of x402."""

    @classmethod
    def detect(cls, extensions: Collection[str], metadata: Mapping[str, Any], version: int) -> Self:
        """Chooses the dialect from a request's keys, or else from the extensions that it activates.

        T402's clients also activate version 0.2 of x402's extension, so that gets both sets of
        keys.
        """
        activated = {"x402": V1_URI in extensions, "t402": T402_URI in extensions}
        named = () if EXTENSION_URI in extensions else [f for f in _FAMILIES if activated[f]]
        if EXTENSION_URI in extensions or activated["t402"]:
            version = 2
        elif activated["x402"]:
            version = 1
        return cls(families_in(metadata) or tuple(named) or _FAMILIES, version)

    def write(self, status: PaymentStatus, **fields: Any) -> Json:
        """Builds the metadata for a status and its fields, under each of the prefixes."""
        return {
            f"{family}.payment.{name}": _to_t402(name, value) if family == "t402" else value
            for family in self.families
            for name, value in {"status": status.value, **fields}.items()
        }


def families_in(metadata: Mapping[str, Any]) -> tuple[str, ...]:
    """Returns the prefixes under which the metadata has payment keys."""
    return tuple(f for f in _FAMILIES if any(key.startswith(f"{f}.payment.") for key in metadata))


def read(metadata: Mapping[str, Any], name: str) -> Any:
    """Reads a payment field under either prefix, with T402's error code in x402's spelling."""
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
