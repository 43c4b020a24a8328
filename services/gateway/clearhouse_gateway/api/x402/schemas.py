"""The facilitator's wire format, which is that of x402 version 2."""

import base64
import re
from typing import Annotated, Literal

from pydantic import AfterValidator, ConfigDict, Field
from pydantic.alias_generators import to_camel

from clearhouse_gateway.http.fields import AccountId, Input, JsonObject, Label, Output, Whole
from clearhouse_gateway.vouchers.reasons import Reason
from clearhouse_gateway.vouchers.rules import Requirements

_Network = Annotated[str, Field(description="The exchange's network: `clearhouse:` and its id.")]


def _unpadded_base64url(text: str) -> str:
    spelled = text.strip().rstrip("=").translate(str.maketrans("+/", "-_"))
    if not re.fullmatch(r"[A-Za-z0-9_-]{43}", spelled):
        raise ValueError("must be the 32 bytes of an Ed25519 public key, in base64url")
    return spelled


class NewVoucherKey(Input):
    """The public half of a key that is to sign vouchers."""

    public_key: Annotated[str, Field(max_length=100), AfterValidator(_unpadded_base64url)]
    """The 32 bytes of an Ed25519 public key, in base64url."""

    @property
    def raw(self) -> bytes:
        return base64.urlsafe_b64decode(f"{self.public_key}=")


class VoucherKey(Output):
    """A registered key, with all that its vouchers must name."""

    key_id: str
    """The `kid` of its vouchers."""
    account_id: AccountId
    network: _Network


class _X402Input(Input):
    """x402 lets its extensions add fields anywhere."""

    model_config = ConfigDict(alias_generator=to_camel, extra="allow")


class _X402Output(Output):
    model_config = ConfigDict(alias_generator=to_camel)


class CreditPayment(_X402Input):
    """A buyer's payment, as x402's `PaymentPayload`."""

    payload: JsonObject
    """The buyer's `voucher`. In the escrow flow the seller adds `phase` (`hold`, `capture` or
    `cancel`), and the `resource` that it serves."""
    resource: JsonObject | None = None
    """What the buyer says that it pays for, in its `url`."""


class CreditRequirements(_X402Input):
    """What a seller asks, as x402's `PaymentRequirements`."""

    scheme: Label
    """`exact` or `upto`."""
    network: Label
    """The exchange's network."""
    asset: Label
    """The code of a currency."""
    amount: Annotated[int, Field(ge=0), Whole]
    """In atomic units, as a string or a number. For the capture of `upto`, what was used."""
    pay_to: Label
    """The seller's account id."""
    max_timeout_seconds: Annotated[int, Whole]
    """How long the money stays held."""
    extra: JsonObject | None = None
    """`paymentFlow` is `escrow` for a hold before the work. `resource` names what is served."""


class FacilitatorRequest(_X402Input):
    """A payment, and the requirements that it is to meet."""

    model_config = ConfigDict(extra="ignore")

    x402_version: Annotated[int, Whole] = Field(alias="x402Version")
    """Always 2."""
    payment_payload: CreditPayment
    """The buyer's payment."""
    payment_requirements: CreditRequirements
    """The seller's own requirements, never the buyer's copy of them."""

    @property
    def voucher(self) -> str:
        return str(self.payment_payload.payload.get("voucher"))

    @property
    def requirements(self) -> Requirements:
        asked, payment = self.payment_requirements, self.payment_payload
        resources = [
            (asked.extra or {}).get("resource"),
            payment.payload.get("resource"),
            (payment.resource or {}).get("url"),
        ]
        return Requirements(
            version=self.x402_version,
            scheme=asked.scheme,
            network=asked.network,
            asset=asked.asset,
            amount=asked.amount,
            pay_to=asked.pay_to,
            hold_s=asked.max_timeout_seconds,
            resources=[str(each) for each in resources if each is not None],
        )


class SupportedKind(_X402Output):
    """A way to pay."""

    x402_version: Literal[2] = Field(2, alias="x402Version")
    """Always 2."""
    scheme: str
    """`exact` for a fixed price, or `upto` for what was used."""
    network: _Network


class Supported(_X402Output):
    """What the facilitator offers."""

    kinds: list[SupportedKind]
    """Its schemes."""
    extensions: list[str]
    """Always empty."""
    signers: dict[str, list[str]]
    """Always empty, since no chain is involved."""


class PaymentVerdict(_X402Output):
    """Whether a payment could be held now. A field that does not apply is left out."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    is_valid: bool
    """True if it could. That reserves nothing."""
    payer: str | None = None
    """The buyer's account id."""
    invalid_reason: Reason | None = None
    """Why not, for programs."""
    invalid_message: str | None = None
    """Why not, for people."""


class PaymentReceipt(_X402Output):
    """What became of a payment. A field that does not apply is left out."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    success: bool
    """True if the step was taken."""
    transaction: str
    """The id of the payment's escrow. Empty if it was refused."""
    network: _Network
    payer: str | None = None
    """The buyer's account id."""
    amount: str | None = None
    """In atomic units: what a hold has held, or what the seller was paid."""
    error_reason: Reason | None = None
    """Why it was refused, for programs."""
    error_message: str | None = None
    """Why it was refused, for people."""
