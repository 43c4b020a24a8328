"""Verifies a card's signatures against the operator's keys."""

import contextlib
import copy
import json
from collections.abc import Sequence

import jwt
from google.protobuf.json_format import MessageToDict, ParseError
from jwt.utils import base64url_encode

from clearhouse_marketplace.cards.text import Json

_MAX_SIGNATURES = 10


def signed_part(card: Json, keys: Sequence[jwt.PyJWK]) -> Json | None:
    """Returns the part of the card that is signed, if any. The rest must then not be trusted.

    A key that the card names is never fetched.
    """
    signatures = card.get("signatures")
    if not (keys and signatures and isinstance(signatures, list)):
        return None
    card = card | {"signatures": signatures[:_MAX_SIGNATURES]}
    return _as_written(card, keys) or _as_parsed(card, keys)


def _as_written(card: Json, keys: Sequence[jwt.PyJWK]) -> Json | None:
    """A signature over the card's own JSON, as A2A 0.3 has it."""
    content = {name: value for name, value in card.items() if name != "signatures"}
    canonical = json.dumps(content, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    payload = base64url_encode(canonical.encode()).decode()
    for each in card["signatures"]:
        for key in keys:
            with contextlib.suppress(jwt.PyJWTError, LookupError, TypeError):
                token = f"{each['protected']}.{payload}.{each['signature']}"
                jwt.api_jws.decode(token, key, [key.algorithm_name])
                return content
    return None


def _as_parsed(card: Json, keys: Sequence[jwt.PyJWK]) -> Json | None:
    """a2a-sdk signs only the fields that it knows, after its own translation of older cards."""
    from a2a.client.card_resolver import parse_agent_card
    from a2a.utils.signing import SignatureVerificationError, create_signature_verifier

    try:
        parsed = parse_agent_card(copy.deepcopy(card))
    except (ParseError, TypeError, ValueError):
        return None
    for key in keys:
        verify = create_signature_verifier(lambda *_, key=key: key, [key.algorithm_name])
        with contextlib.suppress(SignatureVerificationError, ValueError):
            verify(parsed)
            return MessageToDict(parsed)
    return None
