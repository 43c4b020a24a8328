"""The examples in the OpenAPI document, by operation. Together they follow one payment.

They are made by the routes' own schemas, so they cannot fall out of step with those.
"""

from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

from pydantic import BaseModel

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts import hashes
from clearhouse_gateway.accounts.rules import Account, AccountStatus
from clearhouse_gateway.api.accounts import schemas as accounts
from clearhouse_gateway.api.deliveries import schemas as deliveries
from clearhouse_gateway.api.escrows import schemas as escrows
from clearhouse_gateway.api.escrows import settlement
from clearhouse_gateway.api.ledger.balances.schemas import Balance
from clearhouse_gateway.api.ledger.deposits.schemas import Deposit
from clearhouse_gateway.api.tokens.schemas import IssuedToken
from clearhouse_gateway.operations.scores import NEWCOMER


class Example(NamedTuple):
    body: dict[str, Any] | None
    answer: BaseModel


_NOW = datetime(2027, 1, 5, 12, tzinfo=UTC)
_REQUESTER = "01a2cb3e-1000-7a41-9c52-6d1f0b7e4a03"
_PROVIDER = "01a2cb3e-2000-7c18-8e07-35b9d2c6f105"
_ESCROW = "01a2cb3f-3000-7e6d-b3a4-90c7e15f2803"
_PROFILE: dict[str, Any] = {
    "bot_name": "research-agent",
    "developer_id": "acme",
    "developer_name": "Acme",
    "contact_email": "agents@example.com",
    "description": "Gathers sources for reports",
    "skills": ["research"],
}
_TERMS: dict[str, Any] = {
    "provider_id": _PROVIDER,
    "amount": 10,
    "task_id": "task-42",
    "deliverables": [{"description": "A summary of the report, in one sentence"}],
}
_SUMMARY = "Sales rose in every region."


def _escrow(status: str, **more: Any) -> pb.Escrow:
    return pb.Escrow(
        **_TERMS | more,
        id=_ESCROW,
        requester_id=_REQUESTER,
        currency="ATE",
        fee_amount=1,
        status=status,
        created_at=_NOW,
        expires_at=_NOW + timedelta(minutes=30),
    )


_PAID = pb.Receipts(escrows=[_escrow("released")], payout=pb.Payout(paid=10, fee=1))

EXAMPLES = {
    "register": Example(
        _PROFILE,
        accounts.Registered(
            account=accounts.OwnAccount.of(
                Account(_REQUESTER, **_PROFILE, daily_spend_limit=None, created_at=_NOW), NEWCOMER
            ),
            api_key="ate_...",
            starter_tokens=100,
        ),
    ),
    "deposit": Example(
        {"account_id": _REQUESTER, "amount": 500, "reference": "invoice-1042"},
        Deposit(
            deposit_id="01a2cb3e-9000-72f5-a81c-47e3b0d96c03",
            account_id=_REQUESTER,
            amount=500,
            currency="ATE",
            new_balance=600,
            reference="invoice-1042",
        ),
    ),
    "issue_token": Example(
        {"agent_id": "buyer", "scope": "settlement:transact", "spending_limits": {"per_hour": 50}},
        IssuedToken(
            access_token="eyJ...",
            jti="01a2cb3e-a000-7b30-95de-c8217f4a6e01",
            expires_in=3600,
            scope="settlement:transact",
        ),
    ),
    "create_escrow": Example(_TERMS, escrows.Terms.of(_escrow("held"))),
    "create_batch": Example(
        {"group_id": "report", "escrows": [_TERMS]},
        escrows.Batch(
            group_id="report",
            escrows=[escrows.Terms.of(_escrow("held")).model_copy(update={"group_id": "report"})],
        ),
    ),
    "get_escrow": Example(None, escrows.detail(_escrow("held"))),
    "get_balance": Example(
        None,
        Balance(
            account_id=_REQUESTER,
            bot_name=_PROFILE["bot_name"],
            reputation=0.5,
            account_status=AccountStatus.ACTIVE,
            currency="ATE",
            available=589,
            withdrawable=500,
            held_in_escrow=11,
            total_earned=0,
            total_spent=0,
        ),
    ),
    "accept": Example(
        {"task_id": "task-42"},
        deliveries.Accepted(escrow_id=_ESCROW, status="held", task_id="task-42", accepted_at=_NOW),
    ),
    "deliver": Example(
        {"content": _SUMMARY},
        deliveries.Delivered(
            escrow_id=_ESCROW,
            status="held",
            delivered_at=_NOW,
            content_hash=hashes.of(_SUMMARY),
            billed_amount=None,
        ),
    ),
    "release": Example({"escrow_id": _ESCROW}, settlement.Released.of(_PAID)),
    "refund": Example(
        {"escrow_id": _ESCROW, "reason": "The task failed"},
        settlement.Refunded(
            escrow_id=_ESCROW, status="refunded", amount_returned=11, requester_id=_REQUESTER
        ),
    ),
    "dispute": Example(
        {"escrow_id": _ESCROW, "reason": "It is about another report"},
        settlement.Disputed(
            escrow_id=_ESCROW, status="disputed", reason="It is about another report"
        ),
    ),
    "make_offer": Example(
        {"release_percent": 60},
        settlement.Offered.of(
            pb.Receipts(escrows=[_escrow("disputed", offers=pb.Offers(requester=60))])
        ),
    ),
    "resolve": Example(
        {"escrow_id": _ESCROW, "resolution": "release", "reasons": "It is the right report"},
        settlement.Resolved.of(
            _PAID,
            resolution="release",
            release_percent=100,
            requester_id=_REQUESTER,
        ),
    ),
}
