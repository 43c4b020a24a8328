"""Turns a piece of evidence, as the exchange keeps it, into what a strategy may read."""

from collections.abc import Mapping
from typing import Any

from clearhouse.mediation import Artifact, Evidence, Party


def evidence_of(party: Party, document: Mapping[str, Any]) -> Evidence:
    """Encrypted content goes into `ciphertext`, so that no strategy takes it for plain text."""
    encrypted = document.get("encrypted", False)
    return Evidence(
        party=party,
        evidence_type=document["evidence_type"],
        summary=document["summary"],
        artifacts=tuple(
            Artifact(
                content=None if encrypted else each["content"],
                ciphertext=each["content"] if encrypted else None,
                uri=each["uri"],
                content_hash=each["content_hash"],
                # Evidence that was stored without this mark had every inline content checked.
                hash_verified=each.get("hash_verified", each["artifact_type"] == "inline"),
            )
            for each in document["artifacts"]
        ),
        encrypted=encrypted,
        encryption_key_id=document.get("encryption_key_id"),
        attestor_id=document.get("attestor_id"),
        attestor_signature=document.get("attestor_signature"),
    )
