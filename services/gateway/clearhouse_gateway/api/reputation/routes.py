"""An account's score, and how it came about."""

from datetime import UTC, datetime
from typing import Annotated

from fastapi import Query

from clearhouse_contracts import reputation_pb2 as pb
from clearhouse_contracts.errors import Code
from clearhouse_contracts.fields import moment, optional
from clearhouse_gateway.api.reputation import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.fields import InCurrency
from clearhouse_gateway.http.paging import Paging
from clearhouse_gateway.operations.scores import rounded

router = Router("Reputation")


@router.get("/reputation/{account_id}", access.PUBLIC, refusals=[Code.ACCOUNT_NOT_FOUND])
async def get_reputation(
    call: Call, account_id: str, query: Annotated[InCurrency, Query()]
) -> schemas.Reputation:
    """Shows an account's trust score, and its reputation as A2A-SE defines it.

    Both are updated shortly after an escrow ends.
    """
    account, currency = await call.find_account(account_id), call.currency(query.currency)
    answer = await call.read("reputation", pb.ReadScores(account_ids=[account.id]), pb.Scores)
    score = answer.scores[account.id]
    now = datetime.now(UTC)
    url = str(call.base_url.replace(path=call.gateway.settings.root_path))
    return schemas.Reputation(
        agent_id=account.id,
        bot_name=account.bot_name,
        trust=schemas.Trust.of(score),
        score=rounded(score.score),
        task_count=score.task_count,
        dispute_rate=rounded(score.dispute_count / max(score.task_count, 1)),
        settlement_volume=score.volumes.get(currency, 0),
        currency=currency,
        window_start=account.created_at,
        window_days=max((now - account.created_at).days, 0) + 1,
        attestation_url=f"{url}/v1/reputation/{account.id}/history",
        issued_at=now,
        exchange_id=await call.gateway.network.name(),
        exchange_url=url,
    )


@router.get("/reputation/{account_id}/history", access.PUBLIC, refusals=[Code.ACCOUNT_NOT_FOUND])
async def get_reputation_history(
    call: Call, account_id: str, query: Annotated[Paging, Query()]
) -> schemas.ScoreHistory:
    """Lists the outcomes of an account's sales, each with the reputation after it."""
    account = await call.find_account(account_id)
    read = pb.ReadScoreHistory(account_id=account.id, page=query.page())
    found = await call.read("reputation", read, pb.ScoreHistory)
    history = [
        schemas.ScoreStep(
            id=step.id,
            outcome=rounded(step.outcome),
            score=rounded(step.score),
            disputed=step.disputed,
            created_at=moment(step.occurred_at),
        )
        for step in found.steps
    ]
    return schemas.ScoreHistory(
        agent_id=account.id,
        history=history,
        next_cursor=query.cursor_after(history),
        archived_before=optional(found, "archived_before"),
    )
