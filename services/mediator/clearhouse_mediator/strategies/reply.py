"""What the model may answer. Anything else is a failure, and is never repaired into a verdict."""

import json
from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

from clearhouse.mediation import Question, Verdict
from clearhouse_mediator.strategies.strategy import Answer, StrategyError

_Decision = Literal["release", "refund", "split", "ask_requester", "ask_provider", "pass"]

# Without ranges, which not every server's strict mode takes. `_Reply` checks them.
_FIELDS = {
    "reasons": {"type": "string"},
    "decision": {"type": "string", "enum": list(get_args(_Decision))},
    "release_percent": {"type": ["integer", "null"]},
    "question": {"type": ["string", "null"]},
    "confidence": {"type": "number"},
}
RESPONSE_FORMAT = {
    "type": "json_schema",
    "json_schema": {
        "name": "verdict",
        "strict": True,
        "schema": {
            "type": "object",
            "properties": _FIELDS,
            "required": list(_FIELDS),
            "additionalProperties": False,
        },
    },
}


class _Reply(BaseModel):
    model_config = ConfigDict(strict=True, extra="forbid", allow_inf_nan=False)

    reasons: str = Field(pattern=r"\S")
    decision: _Decision
    release_percent: int | None = None
    question: str | None = None
    confidence: float = Field(ge=0, le=1)


def read(body: bytes) -> Answer:
    content = _content_of(body)
    try:
        reply = _Reply.model_validate(json.loads(content, object_pairs_hook=_without_repeats))
    except (ValueError, RecursionError):
        raise StrategyError("The model's answer does not fit the schema for a verdict.") from None
    match reply.decision, reply.release_percent, reply.question:
        case "pass", _, _:
            return None
        case "ask_requester", _, str(text) if text.strip():
            return Question(party="requester", text=text)
        case "ask_provider", _, str(text) if text.strip():
            return Question(party="provider", text=text)
        case "release", None | 100, None | "":
            percent = 100
        case "refund", None | 0, None | "":
            percent = 0
        case "split", int(share), None | "" if 0 < share < 100:
            percent = share
        case _:
            raise StrategyError("The model's answer contradicts itself, or leaves something out.")
    return Verdict(release_percent=percent, confidence=reply.confidence, reasons=reply.reasons)


def _content_of(body: bytes) -> str:
    try:
        completion = json.loads(body)
    except (ValueError, RecursionError):
        completion = None
    match completion:
        case {"choices": [{"finish_reason": "length" | "content_filter"}]}:
            raise StrategyError("The model was stopped before it finished.")
        case {"choices": [{"message": {"content": str(content)}}]}:
            return content
    raise StrategyError("The model's endpoint did not answer with one chat completion.")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise ValueError("a field is given twice")
    return fields
