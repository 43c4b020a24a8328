"""Hands the bytes of a delivery or of evidence to the escrow service, ahead of their command."""

import hashlib
import json
from collections.abc import Iterable
from typing import Any

from clearhouse_contracts import bus_pb2
from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_gateway.escrows.routes import well_formed
from clearhouse_gateway.http.call import Call
from clearhouse_gateway.work.schemas import MAX_CONTENT_BYTES, NewDelivery, NewEvidence

_OUTLINED_CHARACTERS = 1024


def of_delivery(escrow_id: str, delivery: NewDelivery) -> pb.PutDocument:
    _require_small([delivery.content])
    document = delivery.model_dump()
    return _document(escrow_id, document, document | {"content": None})


def of_evidence(escrow_id: str, evidence: NewEvidence) -> pb.PutDocument:
    artifacts = [artifact.model_dump() for artifact in evidence.artifacts or ()]
    _require_small(each["content"] or "" for each in artifacts)
    outlined = [
        each | {"content": None} if len(each["content"] or "") > _OUTLINED_CHARACTERS else each
        for each in artifacts
    ]
    head = evidence.model_dump(exclude={"artifacts"})
    return _document(escrow_id, head | {"artifacts": artifacts}, head | {"artifacts": outlined})


async def put(call: Call, document: pb.PutDocument) -> None:
    document.caller.CopyFrom(call.caller)
    await call.read("escrow", document, bus_pb2.Done)


def _require_small(contents: Iterable[str]) -> None:
    if sum(len(each.encode()) for each in contents) > MAX_CONTENT_BYTES:
        message = "The content is larger than 5 MiB. Hand in a link and its hash instead."
        raise Refusal(Code.PAYLOAD_TOO_LARGE, message, {"limit_bytes": MAX_CONTENT_BYTES})


def _document(escrow_id: str, whole: Any, outline: Any) -> pb.PutDocument:
    content, outlined = (json.dumps(each, ensure_ascii=False).encode() for each in (whole, outline))
    return pb.PutDocument(
        escrow_id=well_formed(escrow_id),
        hash=hashlib.sha256(content).hexdigest(),
        content=content,
        outline=outlined,
    )
