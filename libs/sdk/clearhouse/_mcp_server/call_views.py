"""Describes a URL's answer to a model, and what it has cost."""

import codecs

import httpx
from pydantic import BaseModel

from clearhouse._mcp_server import purchases, untrusted
from clearhouse._mcp_server.callers import Caller
from clearhouse._mcp_server.paid_calls import UrlCall
from clearhouse._mcp_server.untrusted import Untrusted

_REPEAT = (
    "This is the answer to the same call a moment ago. It was paid once. "
    "For a fresh one, give a new request_id."
)


class Fetched(BaseModel):
    http_status: int
    paid: str
    """What the seller has got, as the exchange has recorded it. The fee comes on top."""
    escrow_id: str | None
    next: str
    next_offset: int | None
    untrusted: Untrusted | None


def describe(caller: Caller, called: UrlCall, *, offset: int, is_repeat: bool) -> Fetched:
    answer, escrow = called.answer, called.escrow
    assert answer is not None
    whole = _text_of(answer)
    text, next_offset = (None, None) if whole is None else untrusted.page(whole, offset)
    advice = [] if answer.is_success else ["The URL has answered with an error."]
    if is_repeat and not offset:
        advice.append(_REPEAT)
    if called.price and (escrow is None or escrow.status in purchases.OPEN):
        advice.append(f"The seller can still collect up to {called.price}.")
    if whole is None:
        advice.append(f"The answer has {len(answer.content)} bytes that are not text.")
    if next_offset:
        advice.append("The answer is cut. Repeat the call with next_offset as offset for more.")
    paid, currency = (escrow.released_amount or 0, escrow.currency) if escrow else (0, None)
    content_type = answer.headers.get("Content-Type")
    return Fetched(
        http_status=answer.status_code,
        paid=str(caller.amount(paid, currency)),
        escrow_id=escrow.id if escrow else None,
        next=" ".join(advice) or "Nothing more to do.",
        next_offset=next_offset,
        untrusted=untrusted.mark(
            content_type=content_type and untrusted.shorten(content_type, 200), body=text
        ),
    )


def _text_of(answer: httpx.Response) -> str | None:
    """Returns the content as text, or None if it is binary."""
    has_utf16_mark = answer.content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    charset = "utf-16" if has_utf16_mark else answer.charset_encoding or "utf-8"
    try:
        text = answer.content.decode(charset, "replace")
    except (LookupError, ValueError):
        text = answer.content.decode("utf-8", "replace")
    return None if "\0" in text[:4096] else text.removeprefix("\ufeff")
