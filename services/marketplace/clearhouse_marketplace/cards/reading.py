"""From a card's text to its projection."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import jwt

from clearhouse_marketplace.cards import signatures, text
from clearhouse_marketplace.cards.fields import Fields, listed
from clearhouse_marketplace.cards.interfaces import Origin
from clearhouse_marketplace.cards.projection import Projection, project

_MAX_WARNINGS = 50
# a2a-sdk turns these into the fields of A2A 1.0 before it checks a signature.
_TRANSLATED = """url preferredTransport protocolVersion additionalInterfaces security signatures
    supportsAuthenticatedExtendedCard"""


class Card(NamedTuple):
    text: str
    projection: Projection
    warnings: list[str]


def read(
    written: str,
    account_id: str,
    base_url: str | None,
    keys: Sequence[jwt.PyJWK],
    card_url: str | None = None,
) -> Card:
    given, about_text = text.parse(written)
    signed = signatures.signed_part(given, keys)
    warnings = dict.fromkeys(about_text)
    covered = {*(signed or given), *_TRANSLATED.split()}
    if unsigned := [name for name in given if given[name] and name not in covered]:
        warnings[f"Fields that are not signed were left out: {listed(unsigned)}."] = None
    card = Fields(signed or given, warnings)
    projection, depends_on_origin = project(card, Origin(base_url, card_url))
    projection.agent_card_url = card_url
    doubts = []
    if projection.account_ids and account_id not in projection.account_ids:
        doubts = ["The card names other accounts than this one, so it is not verified."]
    elif signed and depends_on_origin:
        doubts = ["The endpoint is not among what is signed, so the card is not verified."]
    elif signed:
        projection.verification_status = "verified"
    elif given.get("signatures"):
        doubts = ["No signature of the card is good by a key that the operator allows."]
    return Card(written, projection, _abridged([*doubts, *warnings]))


def _abridged(warnings: Iterable[str]) -> list[str]:
    """Leaves out repetitions first, so that a mistake in every skill hides no other."""
    alike: Counter[str] = Counter()
    numbered = []
    for each in warnings:
        alike[kind := re.sub(r"\.\d+", "", each)] += 1
        numbered.append((alike[kind], each))
    if len(numbered) <= _MAX_WARNINGS:
        return [each for _, each in numbered]
    kept = [each for _, each in sorted(numbered, key=lambda pair: pair[0])][: _MAX_WARNINGS - 1]
    return [*kept, f"There are {len(numbered) - len(kept)} more warnings."]
