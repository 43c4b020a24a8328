"""Submits a delivery or a piece of evidence.

Its bytes go to the escrow service first, over internal HTTP. The command then names them by hash.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

from clearhouse._shared.blank import is_blank
from clearhouse_contracts import bus_pb2, hashes
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import acceptance, concessions, escrows

MAX_CONTENT_BYTES = 5 * 2**20
_MAX_OUTLINED_CHARACTERS = 1024

Json = Mapping[str, Any]


async def deliver(
    call: Call,
    escrow_id: str,
    content: str,
    provenance: Json | None = None,
    *,
    amount: int | None = None,
    is_empty: bool = False,
) -> pb.Escrow:
    """Delivers, and bills `amount` if there is one.

    `is_empty` marks the content as blank although it has text, such as a report's own ids.
    """
    _require_small([content])
    document = {"content": content, "provenance": provenance}
    stored = await _store(call, escrow_id, document, outline=document | {"content": None})
    command = pb.Deliver(
        caller=call.caller,
        escrow_id=escrow_id,
        document_hash=stored.hash,
        content_hash=hashes.of(content),
        attestation_level=(provenance or {}).get("attestation_level"),
        is_blank=is_empty or is_blank(content),
    )

    async def send() -> pb.Escrow:
        if amount is None:
            return (await escrows.change(call, escrow_id, command)).escrows[0]
        return (await concessions.bill(call, command, amount)).escrows[0]

    try:
        return await send()
    except Refusal as refusal:
        if not refusal.details.get("needs_acceptance"):
            raise
    # A delivery also accepts, but holding a bond takes a command of its own. Both new commands
    # derive from the request's identity, so a retry by key gets the same three answers.
    identity, call.identity = call.identity, call.identity.scoped_to("accept")
    await acceptance.accept(call, escrow_id)
    call.identity = identity.scoped_to("deliver")
    return await send()


async def submit_evidence(call: Call, escrow_id: str, document: Json) -> pb.Evidence:
    """Returns the evidence with its outline, which leaves out the content of large artifacts."""
    artifacts = document["artifacts"]
    _require_small(each["content"] or "" for each in artifacts)
    outlined = [
        each | {"content": None} if len(each["content"] or "") > _MAX_OUTLINED_CHARACTERS else each
        for each in artifacts
    ]
    whole, outline = ({**document, "artifacts": each} for each in (artifacts, outlined))
    stored = await _store(call, escrow_id, whole, outline)
    command = pb.SubmitEvidence(caller=call.caller, escrow_id=escrow_id, document_hash=stored.hash)
    evidence = (await escrows.change(call, escrow_id, command)).evidence
    evidence.document = stored.outline
    return evidence


def _require_small(contents: Iterable[str]) -> None:
    if sum(len(each.encode()) for each in contents) > MAX_CONTENT_BYTES:
        message = "The content is larger than 5 MiB. Hand in a link and its hash instead."
        raise Refusal(Code.PAYLOAD_TOO_LARGE, message, {"limit_bytes": MAX_CONTENT_BYTES})


async def _store(call: Call, escrow_id: str, whole: Json, outline: Json) -> pb.PutDocument:
    content, outlined = (json.dumps(each, ensure_ascii=False).encode() for each in (whole, outline))
    document = pb.PutDocument(
        caller=call.caller,
        escrow_id=escrows.checked_id(escrow_id),
        hash=hashlib.sha256(content).hexdigest(),
        content=content,
        outline=outlined,
    )
    await call.read("escrow", document, bus_pb2.Done)
    return document
