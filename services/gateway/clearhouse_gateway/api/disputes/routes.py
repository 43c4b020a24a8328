"""The mediator's cases."""

from typing import Annotated

from fastapi import Query

from clearhouse_contracts import escrow_pb2
from clearhouse_contracts import mediator_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal, unavailable
from clearhouse_contracts.fields import optional, optional_dict
from clearhouse_gateway.api.disputes import schemas
from clearhouse_gateway.auth import access
from clearhouse_gateway.auth.principal import Privilege
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.context.router import Router
from clearhouse_gateway.http.fields import id_to_look_up
from clearhouse_gateway.operations import escrows
from clearhouse_gateway.operations.disputes.cases import as_seen_by, escrow_id_of, read_case
from clearhouse_gateway.operators.rules import Role
from clearhouse_gateway.tokens.scopes import Scope

router = Router("Disputes")

_NO_DISPUTE = Code.ESCROW_NOT_FOUND, Code.ESCROW_NOT_DISPUTED


@router.get("/disputes", access.account_or_operator(Scope.RESOLVE))
async def list_disputes(call: Call, query: Annotated[schemas.CasesQuery, Query()]) -> schemas.Cases:
    """Lists the cases, one for each disputed escrow.

    An account can list only the cases in which it is the arbiter, and must give its own id as
    `arbiter_id`. A party finds its disputes with `GET /v1/exchange/escrows?status=disputed`.
    """
    is_own = query.arbiter_id is not None and query.arbiter_id == call.who.account_id
    if not (is_own or call.who.can(Privilege.READ_ESCROWS)):
        message = "Only the operator may do this. An arbiter lists its cases with `arbiter_id`."
        raise Refusal(Code.NOT_AUTHORIZED, message)
    is_mediating = query.status == "mediating"
    read = pb.ReadCases(
        status="open" if is_mediating else query.status,
        stage=query.stage or ("escalated" if is_mediating else None),
        arbiter_id=query.arbiter_id and id_to_look_up(query.arbiter_id),
        page=query.page(),
        oldest_first=query.order == "oldest",
    )
    search = pb.SearchCases(
        query=read,
        party_id=query.agent_id and id_to_look_up(query.agent_id),
        opened_from=query.from_date,
        opened_before=query.to_date,
    )
    is_search = query.agent_id or query.from_date or query.to_date
    found = await call.read("mediator", search if is_search else read, pb.Cases)
    return schemas.Cases(
        disputes=[schemas.Case.of(as_seen_by(call.who, case)) for case in found.cases],
        total=found.total,
        next_cursor=query.cursor_after(found.cases),
    )


@router.get(
    "/disputes/{escrow_id}",
    access.account_or_operator(Scope.READ, Scope.RESOLVE),
    refusals=_NO_DISPUTE,
)
async def get_dispute(call: Call, escrow_id: str) -> schemas.Case:
    """Shows one case. The id may be that of the escrow or of the case.

    The two parties see the mediator's recommendation and opinions only once the case is resolved.
    """
    return schemas.Case.of(await read_case(call, await escrow_id_of(call, escrow_id)))


@router.get(
    "/disputes/{escrow_id}/payout",
    access.account_or_operator(Scope.READ, Scope.RESOLVE),
    refusals=[*_NO_DISPUTE, Code.CONDITIONS_NOT_MET, Code.ESCROW_DISPUTED],
)
async def preview_ruling(
    call: Call, escrow_id: str, query: Annotated[schemas.PayoutQuery, Query()]
) -> schemas.Payout:
    """Previews what a ruling or an offer with this share would pay. It changes nothing."""
    read = escrow_pb2.ReadRulingPayout(
        caller=call.caller,
        escrow_id=escrows.checked_id(escrow_id),
        **dict(query),
    )
    payout = await call.read("escrow", read, escrow_pb2.RulingPayout)
    if query.as_offer and not payout.HasField("settles"):
        raise unavailable("The escrow service is being upgraded")
    return schemas.Payout(
        amount_paid=payout.paid,
        amount_returned=payout.returned,
        fee_collected=payout.fee,
        bonds=optional_dict(payout, "bonds"),
        release_percent=payout.release_percent if query.as_offer else query.release_percent,
        settles=optional(payout, "settles"),
    )


@router.post(
    "/disputes/{escrow_id}/questions",
    access.account_or_operator(Scope.RESOLVE, role=Role.MEDIATOR),
    status=201,
    refusals=_NO_DISPUTE,
)
async def ask_party(call: Call, escrow_id: str, body: schemas.NewQuestion) -> schemas.Asked:
    """Asks a party for more evidence, and restarts the hearing's time to answer.

    A protected escrow's own `answer_by` does not move.

    An account can ask only about an escrow that names it as the arbiter.
    """
    command = escrow_pb2.RequestEvidence(caller=call.caller, escrow_id=escrow_id, **dict(body))
    await escrows.change_as_judge(call, escrow_id, command)
    return schemas.Asked(escrow_id=escrow_id, **dict(body))
