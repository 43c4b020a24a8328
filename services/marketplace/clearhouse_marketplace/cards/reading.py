"""From a card's text to its projection."""

from collections.abc import Sequence
from typing import NamedTuple

import jwt

from clearhouse_marketplace.cards import signatures, text
from clearhouse_marketplace.cards.projection import Projection, project

_MAX_WARNINGS = 50


class Card(NamedTuple):
    text: str
    projection: Projection
    warnings: list[str]


def read(written: str, account_id: str, base_url: str | None, keys: Sequence[jwt.PyJWK]) -> Card:
    given, warnings = text.parse(written)
    signed = signatures.signed_part(given, keys)
    projection = project(signed or given, base_url, warnings)
    names_other_accounts = projection.account_ids and account_id not in projection.account_ids
    if names_other_accounts:
        warnings.insert(0, "The card names other accounts than this one, so it is not verified.")
    elif signed and any(warning.startswith("url is not usable") for warning in warnings):
        warnings.insert(0, "The endpoint is not among what is signed, so the card is not verified.")
    elif signed:
        projection.verification_status = "verified"
    elif given.get("signatures"):
        warnings.insert(0, "No signature of the card is good by a key that the operator allows.")
    return Card(written, projection, warnings[:_MAX_WARNINGS])
