"""AP2's embedded flow: the requirements go in a cart, and the payment in a mandate for it."""

import uuid
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from a2a.helpers import new_artifact, new_data_part
from a2a.types import Artifact, Part, Task

from clearhouse._shared.evm.options import Json, Option
from clearhouse.a2a._wire import get_object, to_dict

CART, PAYMENT = "ap2.mandates.CartMandate", "ap2.mandates.PaymentMandate"
_METHOD = "https://www.x402.org/"


def new_cart(cart_id: str, option: Option, required: Json, until: float, seller: str) -> Artifact:
    """Builds the cart that asks for payment.

    Its total is only for display. The requirements in it have the exact amounts.
    """
    amount = {"currency": option.asset.name, "value": float(option.asset.price(option.amount))}
    total = {"label": option.description or "Total", "amount": amount}
    # T402 reads the list as `requirements`, and x402's extension as `accepts`.
    method = {
        "supported_methods": _METHOD,
        "data": required | {"requirements": required["accepts"]},
    }
    details = {"id": cart_id, "display_items": [total], "total": total}
    contents = {
        "id": cart_id,
        "user_cart_confirmation_required": False,
        "payment_request": {"method_data": [method], "details": details},
        "cart_expiry": datetime.fromtimestamp(until, UTC).isoformat(),
        "merchant_name": seller,
    }
    return new_artifact([new_data_part({CART: {"contents": contents}})], "Cart Mandate")


def is_cart(artifact: Artifact) -> bool:
    return bool(_mandate_in(artifact.parts, CART))


def cart_of(task: Task) -> Json:
    """Returns the contents of the task's newest cart, or an empty dict."""
    cart = _mandate_in([part for each in task.artifacts for part in each.parts][::-1], CART)
    return get_object(cart, "contents") or cart


def required_in(cart: Json) -> Json:
    """Returns the x402 payment requirements within a cart, or an empty dict."""
    for each in _objects_in(cart):
        if accepts := each.get("accepts") or each.get("requirements"):
            return each | {"accepts": accepts}
    return {}


def new_payment(cart: Json, payload: Json) -> Part:
    """Builds the mandate that pays for a cart."""
    details = get_object(get_object(cart, "payment_request"), "details")
    cart_id = details.get("id") or cart.get("id") or ""
    contents = {
        "payment_mandate_id": str(uuid.uuid4()),
        "payment_details_id": cart_id,
        "payment_details_total": details.get("total"),
        "payment_response": {"request_id": cart_id, "method_name": _METHOD, "details": payload},
        "merchant_agent": cart.get("merchant_name", ""),
        "timestamp": datetime.now(UTC).isoformat(),
    }
    return new_data_part({PAYMENT: {"payment_mandate_contents": contents}})


def payment_in(parts: Iterable[Part]) -> tuple[Json | None, str | None]:
    """Returns a mandate's payment and its cart's id, wherever an implementation has nested them."""
    within = list(_objects_in(_mandate_in(parts, PAYMENT)))
    names = "payment_details_id", "payment_request_id"
    return (
        next((each for each in within if "authorization" in get_object(each, "payload")), None),
        next((each[name] for each in within for name in names if each.get(name)), None),
    )


def _mandate_in(parts: Iterable[Part], kind: str) -> Json:
    return next(filter(None, (get_object(to_dict(p.data.struct_value), kind) for p in parts)), {})


def _objects_in(value: object) -> Iterator[Json]:
    """Yields every object within a value. Protobuf has already limited the depth."""
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    for each in value if isinstance(value, list) else ():
        yield from _objects_in(each)
