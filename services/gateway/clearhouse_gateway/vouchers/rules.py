"""What a voucher says, and whether it pays for what a seller asks. No I/O.

A voucher is a JWS that the buyer signs with Ed25519. See docs/reference/facilitator.md.
"""

from collections.abc import Collection
from enum import Enum, auto
from typing import Annotated, NamedTuple

import jwt
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from clearhouse_contracts import ids
from clearhouse_gateway.vouchers.reasons import Declined, Reason

VERSION = 2
UP_TO = "upto"
SCHEMES = "exact", UP_TO
TYPE = "clearhouse-voucher+jwt"
MAX_CHARACTERS = 16_000
MAX_VALIDITY_S = 3600
MAX_HOLD_S = 24 * 3600
_CLOCK_SKEW_S = 60

_Text = Annotated[str, Field(max_length=2048, pattern=r"^[^\x00]+$")]


class Voucher(BaseModel):
    """An unknown claim is refused, since it may be a limit that its buyer relies on."""

    model_config = ConfigDict(frozen=True, strict=True, extra="forbid")

    buyer_id: _Text = Field(alias="iss")
    seller_id: _Text = Field(alias="sub")
    network: _Text = Field(alias="aud")
    nonce: str = Field(alias="jti", min_length=16, max_length=64)
    expires_at_s: int = Field(alias="exp")
    issued_at_s: int | None = Field(None, alias="iat")
    scheme: _Text
    asset: _Text
    amount: str = Field(pattern=r"^[1-9][0-9]{0,12}$")
    resource: _Text
    hold_seconds: int = Field(ge=1, le=MAX_HOLD_S)
    task_id: Annotated[str, Field(max_length=255, pattern=r"^[^\x00]+$")] | None = None


class Step(Enum):
    VERIFY = auto()
    HOLD = auto()
    CAPTURE = auto()
    CANCEL = auto()
    HOLD_AND_CAPTURE = auto()


_PHASES = {"hold": Step.HOLD, "capture": Step.CAPTURE, "cancel": Step.CANCEL}


class Requirements(NamedTuple):
    """What a seller asks to be paid for one call."""

    version: int
    scheme: str
    network: str
    asset: str
    amount: int
    pay_to: str
    hold_s: int
    resources: Collection[str]
    """Each name that the request gives the resource."""


def step_of(flow: object, phase: object) -> Step:
    """The step that a request to settle asks for.

    The phase is trusted only in the escrow flow, where the seller sets it. In any other flow the
    buyer could set it to "cancel", and get the work for free.
    """
    if flow != "escrow":
        return Step.HOLD_AND_CAPTURE
    if not isinstance(phase, str) or phase not in _PHASES:
        message = f"In the escrow flow, payload.phase must be one of {', '.join(_PHASES)}."
        raise Declined(Reason.INVALID_PAYLOAD, message)
    return _PHASES[phase]


def require_supported(requirements: Requirements, network: str) -> None:
    if requirements.version != VERSION:
        raise Declined(Reason.INVALID_VERSION, f"This facilitator speaks x402 version {VERSION}.")
    if requirements.scheme not in SCHEMES:
        raise Declined(Reason.UNSUPPORTED_SCHEME, f"The scheme must be {' or '.join(SCHEMES)}.")
    if requirements.network != network:
        raise Declined(Reason.INVALID_NETWORK, f"This facilitator serves the network {network}.")


def key_id_of(signed: str) -> str:
    try:
        header = jwt.get_unverified_header(signed) if len(signed) <= MAX_CHARACTERS else {}
    except (jwt.PyJWTError, ValueError, RecursionError):
        header = {}
    if header.get("typ") != TYPE or not (key_id := ids.parse(header.get("kid", ""))):
        message = f"payload.voucher must be a JWS of the type {TYPE}, with a key's id as its kid."
        raise Declined(Reason.INVALID_PAYLOAD, message)
    return key_id


def read(signed: str, public_key: bytes, account_id: str) -> Voucher:
    """Verifies the voucher's signature with this account's key, and returns its claims."""
    try:
        key = Ed25519PublicKey.from_public_bytes(public_key)
        claims = jwt.api_jws.decode(signed, key, algorithms=["EdDSA"])
    except jwt.PyJWTError:
        raise Declined(Reason.INVALID_SIGNATURE, "The voucher's signature is wrong.") from None
    try:
        voucher = Voucher.model_validate_json(claims)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        message = f"The voucher's claim {'.'.join(map(str, error['loc']))[:64]!a}: {error['msg']}."
        raise Declined(Reason.INVALID_PAYLOAD, message) from None
    if ids.parse(voucher.buyer_id) != account_id:
        raise Declined(Reason.INVALID_SIGNATURE, "The voucher's key is not that of its iss.")
    return voucher


def require_match(voucher: Voucher, requirements: Requirements, seller_id: str, step: Step) -> None:
    """Refuses a voucher that was not signed for exactly these requirements of this seller."""
    agrees = {
        "payee": ids.parse(voucher.seller_id) == ids.parse(requirements.pay_to) == seller_id,
        "network": voucher.network == requirements.network,
        "scheme": voucher.scheme == requirements.scheme,
        "asset": voucher.asset.upper() == requirements.asset.upper(),
        "resource": set(requirements.resources) == {voucher.resource},
        "time to hold": voucher.hold_seconds == requirements.hold_s,
    }
    for term, is_same in agrees.items():
        if not is_same:
            raise Declined(Reason.MISMATCH, f"The voucher was signed for another {term}.")
    most = int(voucher.amount)
    may_be_less = voucher.scheme == UP_TO and step in (Step.CAPTURE, Step.HOLD_AND_CAPTURE)
    if step is not Step.CANCEL and not (0 if may_be_less else most) <= requirements.amount <= most:
        signed = f"up to {most}" if may_be_less else most
        raise Declined(
            Reason.INVALID_AMOUNT, f"The voucher is for {signed}, not {requirements.amount}."
        )


def require_current(voucher: Voucher, now_s: float) -> None:
    """Refuses an expired voucher, and one that is valid for longer than its use is remembered."""
    if now_s >= voucher.expires_at_s:
        raise Declined(Reason.EXPIRED, "The voucher has expired. Check the buyer's clock.")
    if voucher.expires_at_s > int(now_s) + MAX_VALIDITY_S + _CLOCK_SKEW_S:
        message = f"The voucher's exp must be at most {MAX_VALIDITY_S} s from now."
        raise Declined(Reason.INVALID_PAYLOAD, message)
