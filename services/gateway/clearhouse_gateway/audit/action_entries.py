"""What the action log says about a request and its outcome.

The log can never be changed, so it takes only the fields named here: no secret, no contact
details and no destination.
"""

import json
from collections.abc import Mapping
from decimal import Decimal
from enum import StrEnum
from typing import Any

from clearhouse_gateway.auth.principal import Principal
from clearhouse_gateway.http.fields import canonical

_MAX_CHARACTERS = 500
_MAX_ITEMS = 20
_TARGETS = "escrow_id", "account_id"
_ASKED = (
    *_TARGETS,
    *("amount", "currency", "reference", "reason", "partial", "forfeit_promotional"),
    *("daily_spend_limit", "daily_withdrawal_limit", "count_fees", "penalize"),
    *("resolution", "release_percent", "settled", "transaction", "certified"),
    *("name", "roles", "scope", "agent_id", "whole_agent", "withdraw_earlier"),
)
_MADE = (
    *("operator_id", "jti", "kid", "approval_id", "deposit_id", "reversal_id", "transfer_id"),
    *("account_id", "escrow_id", "amount", "currency"),
)


class Outcome(StrEnum):
    """How an operator's request ended."""

    SUCCEEDED = "succeeded"
    REFUSED = "refused"
    AWAITING_APPROVAL = "awaiting_approval"
    UNKNOWN = "unknown"


def request(
    who: Principal, route: str, request_id: str, path: Mapping[str, str], body: Mapping[str, Any]
) -> str:
    """The JSON entry for a request. `body` may be invalid, since refusals are logged too."""
    details = _picked(body, _ASKED)
    named_ids = {name: canonical(str(details[name])) for name in _TARGETS if name in details}
    named = [*map(canonical, path.values()), *named_ids.values()]
    return json.dumps(
        {
            "operator": who.name,
            "operator_id": who.operator.id if who.operator else None,
            "issued_by": who.grant.principals[0] if who.grant and who.grant.principals else None,
            "action": route,
            "target": _text(named[0]) if named else None,
            "request_id": request_id,
            "details": details | named_ids,
        }
    )


def outcome(ended: Outcome, code: str | None = None, answer: Mapping[str, Any] = {}) -> str:
    """The JSON entry for an outcome. Its target is the record that the request created, if any."""
    details = _picked(answer.get("account", {}), ("id",)) | _picked(answer, _MADE)
    target = next(iter(details.values()), None)
    return json.dumps({"outcome": ended, "code": code, "target": target, "details": details})


def _picked(document: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: _short(document[name]) for name in names if document.get(name) is not None}


def _short(value: Any) -> Any:
    if isinstance(value, list):
        return [_text(str(each)) for each in value[:_MAX_ITEMS]]
    if isinstance(value, Decimal) and value.is_finite() and -(2**63) < value < 2**63:
        return int(value) if value == value.to_integral_value() else _text(str(value))
    return value if isinstance(value, int) and abs(value) < 2**63 else _text(str(value))


def _text(text: str) -> str:
    """PostgreSQL can store neither NUL nor half a surrogate pair."""
    return text[:_MAX_CHARACTERS].replace("\x00", "?").encode(errors="replace").decode()
