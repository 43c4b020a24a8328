"""Payments as x402's own client signs them."""

from x402 import x402ClientSync
from x402.mechanisms.evm.exact import register_exact_evm_client
from x402.schemas import PaymentRequired, PaymentRequiredV1


def sign(account, required, **changed):
    """`changed` goes into the first option, as a cheating buyer would put it there."""
    required = required | {"accepts": [required["accepts"][0] | changed]}
    kind = PaymentRequiredV1 if required["x402Version"] == 1 else PaymentRequired
    client = register_exact_evm_client(x402ClientSync(), account).set_spend_controls(False)
    payload = client.create_payment_payload(kind.model_validate(required))
    return payload.model_dump(by_alias=True, exclude_none=True)


def with_authorization(payload, **changed):
    signed = payload["payload"]
    return payload | {"payload": signed | {"authorization": signed["authorization"] | changed}}
